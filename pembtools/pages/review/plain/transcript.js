// The page's copy of what is saved. The modules in this folder know no browser.

export const FOUND = 0; // a line's standing, if the user has not vouched for its speaker
export const SET = 2;

const SURE_WORD = 0.5;
const SURE_LINE = 0.7;

export const textOf = (line) =>
  line.words
    .map(([text]) => text)
    .join("")
    .trim();
export const isDoubtfulWord = ([, , confidence]) => (confidence ?? 1) < SURE_WORD;
export const isDoubtfulLine = (line) =>
  line.standing === FOUND && (line.confidence ?? 1) < SURE_LINE;

export class Transcript {
  revision = 0;
  byId = new Map();
  lines = []; // in order of time

  // Replies may overtake each other. Returns false for one that is out of date.
  apply({ isWhole, lines, removed, ...rest }) {
    if (rest.revision < this.revision && !isWhole) return false;
    if (isWhole || rest.revision > this.revision) {
      if (isWhole) this.byId.clear();
      for (const id of removed) this.byId.delete(id);
      for (const line of lines) this.byId.set(line.id, line);
      this.lines = [...this.byId.values()].sort(
        (one, other) => one.start - other.start || one.id - other.id,
      );
    }
    Object.assign(this, rest);
    return true;
  }

  get hasWords() {
    return this.lines.some(({ words }) => words.length);
  }

  nameOf(number) {
    return this.speakers.find((speaker) => speaker.number === number)?.name ?? "";
  }

  // As the server wants a line named, so that it notices a page that is out of date.
  seen(id) {
    if (!this.byId.has(id))
      throw new Error("That line is gone, perhaps by an edit in another tab.");
    return { id, text: textOf(this.byId.get(id)) };
  }

  neighbour(id, step) {
    return this.lines[this.lines.indexOf(this.byId.get(id)) + step];
  }

  between(one, other) {
    const places = [one, other].map((id) => this.lines.indexOf(this.byId.get(id)));
    return this.lines.slice(Math.min(...places), Math.max(...places) + 1);
  }

  // The lines that this one's speaker says in a row. A sound with no words does not end a turn of words.
  turnAround(id) {
    const line = this.byId.get(id);
    const lines = this.lines.filter(
      (own) => own.words.length || own.speaker === line.speaker || !line.words.length,
    );
    const isOthers = (own) => own.speaker !== line.speaker;
    const place = lines.indexOf(line);
    const [before, after] = [lines.slice(0, place), lines.slice(place)];
    const end = after.findIndex(isOthers);
    return [
      ...before.slice(before.findLastIndex(isOthers) + 1),
      ...(end < 0 ? after : after.slice(0, end)),
    ];
  }

  // By speaker, each as [start, end, confidence] in order of time.
  turns() {
    const turns = new Map(this.speakers.map(({ number }) => [number, []]));
    for (const { speaker, talk, confidence } of this.lines) {
      for (const region of talk) turns.get(speaker).push([...region, confidence]);
    }
    for (const own of turns.values()) own.sort((one, other) => one[0] - other[0]);
    return turns;
  }
}

// A speaker's own overlaps count once.
export function talkTime(turns) {
  let [seconds, reached] = [0, 0];
  for (const [start, end] of turns) {
    seconds += Math.max(0, end - Math.max(start, reached));
    reached = Math.max(reached, end);
  }
  return seconds;
}
