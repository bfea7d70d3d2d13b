// Remembering a speaker's voice, and forgetting it.

import { call } from "../api.js";
import { add } from "../shared/elements.js";
import { complain, notify, showDialog } from "../widgets.js";

// For the speaker's menu. `rename` puts the caret in their name.
export async function voiceItem(page, { number, name, isLabel }, rename) {
  const text = "Remember this voice…";
  let stored;
  try {
    stored = await call("GET", `voices?key=${page.key}`);
  } catch (error) {
    return { text, act: () => complain(error) };
  }
  if (stored.here.includes(name))
    return { text: "Forget this voice…", act: () => askToForget(name, stored.file) };
  const askForName = () => {
    notify("hint", "Give this speaker a name first.");
    rename();
  };
  return { text, act: isLabel ? askForName : () => askToRemember(page, number, name, stored.file) };
}

function askToRemember(page, speaker, name, file) {
  const fill = (body) => {
    add(
      body,
      "p",
      "",
      `Recordings that you add later, or have not yet edited, will then come with ${name} named. Check first that this speaker's lines are right.`,
    );
    add(
      body,
      "p",
      "",
      "This stores a voiceprint, which is personal data, and biometric data under laws such as the GDPR. Do it only with this person's consent.",
    );
    add(
      body,
      "p",
      "",
      `It stays on this computer, in ${file}. You can have it forgotten at any time, here or under “Remembered voices” on the list.`,
    );
  };
  const act = async () => {
    await page.call("POST", "remember", { speaker });
    notify("hint", `The voice of ${name} is remembered.`);
  };
  showDialog(`Remember the voice of ${name}?`, fill, { verb: "Remember", act });
}

function askToForget(name, file) {
  const fill = (body) =>
    add(body, "p", "", `It is deleted from ${file}. The name stays in your transcripts.`);
  const act = async () => {
    await call("POST", "voices/forget", { name });
    notify("hint", `The voice of ${name} is forgotten.`);
  };
  showDialog(`Forget the voice of ${name}?`, fill, { verb: "Forget", act, isDangerous: true });
}
