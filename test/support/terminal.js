import { execa } from "execa";
import { expect, onTestFinished } from "vitest";
import { BIN, until } from "./sandbox.js";

/** A shell in a real terminal, in the sandbox, with `provision` on its PATH. */
export async function openTerminal(box, shell = "bash --norc") {
  box.program("bin/provision", BIN);
  const env = {
    ...box.env,
    CI: "",
    PS1: "ready> ",
    LANG: "C.UTF-8",
    npm_execpath: "",
    PATH: `${box.path("bin")}:${process.env.PATH}`,
  };
  // A server of its own, so that no other tmux session is touched.
  const tmux = (...args) =>
    execa("tmux", ["-u", "-f", "/dev/null", "-S", box.path("tmux"), ...args], { env, cwd: box.dir });
  await tmux("new-session", "-d", "-x", "120", "-y", "50", shell);
  onTestFinished(() => tmux("kill-server"));
  const screen = async () => (await tmux("capture-pane", "-p", "-J")).stdout;
  return {
    tmux,
    screen,
    press: (...keys) => tmux("send-keys", ...keys),
    type: (line) => tmux("send-keys", "-l", `${line}\r`),
    sees: (text) => until(async () => expect(await screen()).toMatch(text), 60_000),
  };
}
