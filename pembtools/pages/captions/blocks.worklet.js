// Hands the microphone's samples on, as 16-bit integers, ten times a second.

class Blocks extends AudioWorkletProcessor {
  #block = new Int16Array(sampleRate / 10);
  #filled = 0;

  process([[samples = []]]) {
    for (const sample of samples) {
      this.#block[this.#filled++] = 32767 * Math.max(-1, Math.min(sample, 1));
      if (this.#filled === this.#block.length) {
        this.port.postMessage(this.#block);
        this.#filled = 0;
      }
    }
    return true;
  }
}

registerProcessor("blocks", Blocks);
