// ssh2 opens a session, starts its command and hands over stdin in three round trips, and offers no way to take
// them apart. This is the one file that reaches into it to do so.

import type { Client, ClientChannel } from "ssh2";

interface ClientInternals {
  _chanMgr: { add(opened: unknown): number };
  _protocol: {
    session(id: number, window: number, packetSize: number): void;
    exec(id: number, command: string, wantReply: boolean): void;
  };
}

interface ChannelInternals {
  _client: ClientInternals;
  _callbacks: ((refused: unknown) => void)[];
  incoming: { state: string };
  outgoing: { id: number; window: number };
}

// What ssh2's channels take for granted about their own side.
const WINDOW = 2 * 1024 * 1024;
const PACKET_SIZE = 32 * 1024;

const inside = (channel: ClientChannel) => channel as unknown as ChannelInternals;

/** Opens a session that runs nothing yet. */
export function openBareSession(client: Client, done: (error: Error | undefined, channel: ClientChannel) => void) {
  const { _chanMgr: channels, _protocol: protocol } = client as unknown as ClientInternals;
  protocol.session(channels.add(Object.assign(done, { type: "session" })), WINDOW, PACKET_SIZE);
}

export const isUnclosed = (channel: ClientChannel): boolean => inside(channel).incoming.state === "open";

/** Does not wait for the answer. A refusal closes the channel, which then has no exit status. */
export function requestCommand(channel: ClientChannel, command: string): void {
  const { _client: client, _callbacks: answers, outgoing } = inside(channel);
  answers.push((refused) => refused && channel.close());
  client._protocol.exec(outgoing.id, command, true);
}

/**
 * OpenSSH grants a session its window while it handles the request for the command, so by the time it reads what
 * was sent after that request there is room for it. The loan is never repaid, so no stream may follow.
 */
export function writeAheadOfWindow(channel: ClientChannel, input: Buffer): void {
  const { outgoing } = inside(channel);
  if (input.length <= WINDOW / 2) outgoing.window ||= input.length;
  channel.write(input);
}
