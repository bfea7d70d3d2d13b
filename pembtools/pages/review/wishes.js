// The language, the vocabulary and the number of speakers, as fields of a form.

import { add } from "./shared/elements.js";

// Whisper's.
const LANGUAGES =
  `af am ar as az ba be bg bn bo br bs ca cs cy da de el en es et eu fa fi fo fr gl gu ha haw
  he hi hr ht hu hy id is it ja jw ka kk km kn ko la lb ln lo lt lv mg mi mk ml mn mr ms mt my ne nl nn no oc pa
  pl ps pt ro ru sa sd si sk sl sn so sq sr su sv sw ta te tg th tk tl tr tt uk ur uz vi yi yo yue zh`.split(
    /\s+/,
  );
const RARE = { ba: "Bashkir", bo: "Tibetan", jw: "Javanese" }; // Browsers may not know these codes.
const NAMES = new Intl.DisplayNames("en", { type: "language" });

export const languageName = (code) =>
  RARE[code] ?? (LANGUAGES.includes(code) ? NAMES.of(code) : code);

// Returns the function that reads them.
export function addWishes(parent, wishes, hasRecogniser) {
  const fields = add(parent, "div", "wishes");
  const field = (title, tag, settings) =>
    Object.assign(add(add(fields, "label", "", title), tag), settings);
  const language = field("Language", "select", { disabled: !hasRecogniser, ariaLabel: "Language" });
  const codes = [...new Set([...LANGUAGES, wishes.language])].filter(Boolean);
  const options = codes.map((code) => new Option(languageName(code), code));
  language.append(
    new Option("Detect it", ""),
    ...options.sort((a, b) => a.text.localeCompare(b.text)),
  );
  language.value = wishes.language;
  const speakers = field("Number of speakers", "input", {
    type: "number",
    min: 1,
    max: 1000,
    placeholder: "Detect it",
  });
  speakers.value = wishes.speakers ?? "";
  const vocabulary = field("Vocabulary", "input", {
    disabled: !hasRecogniser,
    value: wishes.vocabulary,
  });
  vocabulary.placeholder = "Names, jargon, …";
  return () => ({
    language: language.value,
    speakers: speakers.valueAsNumber || null,
    vocabulary: vocabulary.value,
  });
}
