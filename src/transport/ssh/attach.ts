import type { ExecOptions } from "ssh2";
import { type Attachment, ConnectionLost, type Terminal } from "../types.js";
import type { CommandChannel, Connection } from "./connection.js";

export const ptyOf = (terminal: Terminal | undefined): ExecOptions =>
  terminal ? { pty: { term: terminal.term, ...terminal.size() } } : {};

/** Joins the user's streams to a channel until it closes. */
export async function attachChannel(
  connection: Connection,
  channel: CommandChannel,
  { stdin, terminal, onStdout = () => {}, onStderr = () => {} }: Attachment,
  signal?: AbortSignal,
): Promise<number> {
  let status: number | undefined;
  channel.exited.then((exit) => {
    status = exit.status;
  });
  channel.on("data", onStdout);
  channel.stderr.on("data", onStderr);
  terminal?.onResize(() => channel.setWindow(terminal.size().rows, terminal.size().cols, 0, 0));
  stdin.pipe(channel);
  try {
    await connection.wait(new Promise((resolve) => channel.once("close", resolve)), signal);
  } catch (error) {
    channel.close();
    if (status === undefined) throw error;
  } finally {
    stdin.unpipe(channel);
    stdin.pause();
  }
  if (status === undefined) throw new ConnectionLost("connection lost: the session ended with no exit status");
  return status;
}
