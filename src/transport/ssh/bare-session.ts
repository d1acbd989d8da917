// ssh2 takes three round trips to open a session, start its command and send it input, and has no API to overlap them.
// These functions use its internals to do so.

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

// Both ssh2 and OpenSSH use these sizes for a session.
const WINDOW = 2 * 1024 * 1024;
const PACKET_SIZE = 32 * 1024;

const internalsOf = (channel: ClientChannel) => channel as unknown as ChannelInternals;

/** Opens a session that runs nothing yet. */
export function openBareSession(client: Client, done: (error: Error | undefined, channel: ClientChannel) => void) {
  const { _chanMgr: channels, _protocol: protocol } = client as unknown as ClientInternals;
  protocol.session(channels.add(Object.assign(done, { type: "session" })), WINDOW, PACKET_SIZE);
}

export const isOpen = (channel: ClientChannel): boolean => internalsOf(channel).incoming.state === "open";

/** Does not wait for the reply. A refusal closes the channel, which then has no exit status. */
export function requestCommand(channel: ClientChannel, command: string): void {
  const { _client: client, _callbacks: replies, outgoing } = internalsOf(channel);
  replies.push((refused) => refused && channel.close());
  client._protocol.exec(outgoing.id, command, true);
}

/**
 * OpenSSH grants a session its window when it starts the command, which is before it reads any input that follows
 * the request. So the window can be used at once, as long as the grant is not counted again when it arrives.
 */
export function useWindowEarly(channel: ClientChannel): void {
  const { outgoing } = internalsOf(channel);
  if (outgoing.window > 0) return;
  let window = WINDOW;
  Object.defineProperty(outgoing, "window", {
    get: () => window,
    set(value: number) {
      if (value > window) Object.defineProperty(outgoing, "window", { value: value - WINDOW, writable: true });
      window = value;
    },
  });
}
