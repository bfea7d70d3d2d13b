// What is being done with a recording, in the user's words.

import { percent } from "./shared/figures.js";

const STAGES = {
  encoding: "Reading the audio",
  speech: "Finding the speech",
  segmentation: "Finding the speech",
  "x-vectors": "Listening to the voices",
  clustering: "Telling the speakers apart",
  languages: "Finding the language",
  words: "Writing down the words",
};

export const isBusy = ({ state }) => state === "waiting" || state === "working";

export const shareDone = ({ state, stage, share }) =>
  state === "working" && STAGES[stage] ? share : null;

export function activity(status) {
  if (status.state === "waiting") return "Waiting for its turn";
  if (status.stage === "loading") return "Loading the models; the first time, they are downloaded";
  return STAGES[status.stage]
    ? `${STAGES[status.stage]}, ${percent(status.share)}`
    : "Reading the audio";
}
