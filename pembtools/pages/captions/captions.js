// A client of /v1/listen, like any other.

import { Lines } from "./lines.js";
import { openMicrophone } from "./microphone.js";

const page = Object.fromEntries([...document.querySelectorAll("[id]")].map((own) => [own.id, own]));

let stop = null; // while it listens

function setState(text, onStop = null) {
  stop = onStop;
  page.state.textContent = text;
  page.toggle.textContent = stop ? "Stop" : "Start";
  page.toggle.disabled = Boolean(text) && !stop;
  page.key.disabled = page.language.disabled = Boolean(text);
}

// A browser hides why a WebSocket was refused. A request without audio meets the same checks.
async function refusal(url, key) {
  const headers = { authorization: `Token ${key}` };
  const reply = await fetch(url, { method: "POST", headers }).catch(() => null);
  if (!reply) return "The server cannot be reached.";
  const { err_msg: cause } = await reply.json();
  if (reply.status === 401) return "This server needs its API key.";
  return cause.startsWith("file:") ? "The server is busy. Try again soon." : cause;
}

function show(lines, result) {
  const { view } = page;
  const follows = view.scrollHeight - view.scrollTop - view.clientHeight < 40;
  lines.show(result.channel.alternatives[0].words, result.is_final);
  if (follows) view.scrollTop = view.scrollHeight;
}

async function caption(microphone) {
  const url = new URL("v1/listen", location);
  url.search = new URLSearchParams({
    encoding: "linear16",
    sample_rate: microphone.rate,
    interim_results: true,
    language: page.language.value.trim(),
  });
  const key = page.key.value.trim();
  const protocols = key ? ["token", encodeURIComponent(key).replace(/[()]/g, escape)] : [];
  const socket = new WebSocket(url.href.replace("http", "ws"), protocols);
  const lines = new Lines(page.lines);
  const finish = () => {
    microphone.close();
    socket.send(JSON.stringify({ type: "CloseStream" }));
    setState("Finishing…");
  };
  let hasOpened = false;
  socket.onopen = () => {
    hasOpened = page.empty.hidden = true;
    microphone.listen((block) => socket.send(block), finish);
    setState("Listening", finish);
  };
  socket.onmessage = ({ data }) => {
    const message = JSON.parse(data);
    if (message.type === "Results") show(lines, message);
  };
  const { code, reason } = await new Promise((resolve) => (socket.onclose = resolve));
  if (!hasOpened) throw new Error(await refusal(url, key));
  if (code !== 1000) throw new Error(`The captions ended: ${reason || "the connection broke"}.`);
}

page.controls.onsubmit = async (event) => {
  event.preventDefault();
  if (stop) return stop();
  page.problem.textContent = "";
  setState("Starting…");
  try {
    const microphone = await openMicrophone();
    await caption(microphone).finally(microphone.close);
  } catch (error) {
    page.problem.textContent = error.message;
  }
  setState("");
};

page.key.hidden = (await fetch("v1/models")).status !== 401;
