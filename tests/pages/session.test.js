import assert from "node:assert/strict";
import { test } from "node:test";

import { Session } from "../../pembtools/pages/review/plain/session.js";

// A session on a server with one line, which can fail `before` or `after` it saves.
async function open() {
  const server = { text: "a", revision: 1, conflicts: [], edits: [] };
  const fail = (isRefusal) => Promise.reject(Object.assign(new Error("no"), { isRefusal }));
  const call = async (method, path, body) => {
    const [line] = body?.edit.lines ?? [];
    if (body && server.fails === "before") return fail(false);
    if (line && line.text !== server.text) return fail(true);
    if (body) server.edits.push(body.edit.kind);
    if (line) Object.assign(server, { text: line.new, revision: server.revision + 1 });
    server.meanwhile?.();
    if (body && server.fails === "after") return fail(false);
    return { revision: server.revision, removed: [], lines: [{ id: 1, words: [[server.text]] }] };
  };
  const conflict = ({ text }) => server.conflicts.push(text);
  const session = new Session(call, { changed() {}, saving() {}, settled() {}, conflict });
  await session.refresh();
  return [session, server];
}

test("typed text is saved before a later edit", async () => {
  const [session, server] = await open();
  session.type(1, "ab");
  assert.equal(session.isSaved, false);
  await session.edit(() => ({ kind: "rename" }));
  assert.deepEqual(
    [server.edits, server.text, session.isSaved],
    [["retype", "rename"], "ab", true],
  );
});

test("what is typed during a save is not called saved, and follows", async () => {
  const [session, server] = await open();
  session.type(1, "ab");
  server.meanwhile = () => session.type(1, "abc");
  await session.flush();
  assert.deepEqual([server.text, session.isSaved], ["ab", false]);
  server.meanwhile = null;
  await session.flush();
  assert.deepEqual([server.text, session.isSaved], ["abc", true]);
});

for (const fails of ["before", "after"]) {
  test(`text is kept and saved once if the server fails ${fails} saving`, async () => {
    const [session, server] = await open();
    server.fails = fails;
    session.type(1, "ab");
    await assert.rejects(session.flush());
    assert.ok(session.failure && !session.isSaved);
    server.fails = null;
    await session.flush();
    assert.deepEqual([server.text, server.edits, server.conflicts], ["ab", ["retype"], []]);
    assert.ok(!session.failure && session.isSaved);
  });
}

test("text that clashes with another tab's is handed back", async () => {
  const [session, server] = await open();
  session.type(1, "mine");
  Object.assign(server, { text: "theirs", revision: 2 });
  await session.flush();
  assert.deepEqual([server.text, server.conflicts], ["theirs", ["mine"]]);
});
