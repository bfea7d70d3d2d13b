const CAUSES = {
  NotAllowedError: "The browser may not use the microphone. Allow it in the address bar.",
  NotFoundError: "No microphone was found.",
  NotReadableError: "The microphone cannot be opened. Another program may be using it.",
};

// The browser's filters are made for one near voice, and would blur the others.
const UNFILTERED = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };

export async function openMicrophone() {
  if (!navigator.mediaDevices) {
    throw new Error("Browsers give the microphone only to localhost, or over HTTPS.");
  }
  const stream = await navigator.mediaDevices.getUserMedia({ audio: UNFILTERED }).catch((error) => {
    throw new Error(CAUSES[error.name] ?? error.message);
  });
  const [track] = stream.getTracks();
  const context = new AudioContext();
  await context.audioWorklet.addModule("blocks.worklet.js");
  const mono = { numberOfOutputs: 0, channelCount: 1, channelCountMode: "explicit" };
  const blocks = new AudioWorkletNode(context, "blocks", mono);
  context.createMediaStreamSource(stream).connect(blocks);
  return {
    rate: context.sampleRate,
    listen(onBlock, onUnplugged) {
      blocks.port.onmessage = ({ data }) => onBlock(data);
      track.onended = onUnplugged;
    },
    close() {
      blocks.port.onmessage = null;
      track.stop();
      if (context.state !== "closed") context.close();
    },
  };
}
