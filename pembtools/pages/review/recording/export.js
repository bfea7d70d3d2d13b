// The formats, and each speaker's talk time.

import { request } from "../api.js";
import { talkTime } from "../plain/transcript.js";
import { add, colourOf } from "../shared/elements.js";
import { clock, percent } from "../shared/figures.js";
import { button, showDialog } from "../widgets.js";

const TRANSCRIPTS = {
  docx: ["Word", ".docx"],
  txt: ["Plain text", ".txt"],
  srt: ["Subtitles", ".srt"],
  vtt: ["Web subtitles", ".vtt"],
  f4: ["f4", "MAXQDA, ATLAS.ti"],
  tsv: ["Table", "NVivo, .tsv"],
  json: ["JSON", "with word times"],
  stm: ["STM", "for scoring"],
};
const ANNOTATIONS = {
  report: ["Web page", "with the audio"],
  csv: ["Spreadsheet", ".csv"],
  textgrid: ["Praat", ".TextGrid"],
  eaf: ["ELAN", ".eaf"],
  audacity: ["Audacity", "labels"],
  rttm: ["RTTM", "turns only"],
  kaldi: ["Kaldi", "data folder, .zip"],
  lhotse: ["lhotse", "supervisions"],
};

async function download(page, kind) {
  await page.session.flush();
  const response = await request("GET", `${page.path}/export/${kind}`);
  const link = document.createElement("a");
  link.download = decodeURIComponent(response.headers.get("content-disposition").split("''")[1]);
  link.href = URL.createObjectURL(await response.blob());
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  return link.download;
}

function addTalkTime(parent, transcript) {
  const seconds = [...transcript.turns()].map(([speaker, turns]) => [speaker, talkTime(turns)]);
  const total = seconds.reduce((sum, [, own]) => sum + own, 0) || 1;
  const table = add(parent, "div", "talk-time");
  for (const [speaker, own] of seconds) {
    add(table, "span", "", transcript.nameOf(speaker));
    Object.assign(add(add(table, "div"), "i").style, {
      width: percent(own / total),
      background: colourOf(speaker),
    });
    add(table, "span", "", `${clock(own)} · ${percent(own / total)}`);
  }
}

export function showExport(page) {
  const { hasWords } = page.transcript;
  showDialog("Export, with all your edits", (body, attempt) => {
    const offer = (parent, kind, [name, detail]) => {
      const save = async () => {
        done.textContent = "Writing…";
        const file = await download(page, kind).finally(() => (done.textContent = ""));
        done.textContent = `${file} is in your downloads.`;
      };
      const choice = button(parent, "", () => attempt(save));
      choice.dataset.format = kind;
      add(choice, "b", "", name);
      add(choice, "span", "quiet", detail);
      return choice;
    };
    add(body, "h3", "", hasWords ? "Transcript" : "Transcript: there are no words yet");
    const transcripts = add(body, "div", "formats");
    for (const entry of Object.entries(TRANSCRIPTS))
      offer(transcripts, ...entry).disabled = !hasWords;
    add(body, "h3", "", "Who spoke when");
    const annotations = add(body, "div", "formats");
    for (const entry of Object.entries(ANNOTATIONS)) offer(annotations, ...entry);
    add(body, "h3", "", "Talk time");
    const talk = add(body, "div", "formats");
    addTalkTime(talk, page.transcript);
    offer(talk, "talk-time", ["Talk time", ".csv"]);
    const done = Object.assign(add(body, "p", "quiet exported"), { role: "status" });
  });
}
