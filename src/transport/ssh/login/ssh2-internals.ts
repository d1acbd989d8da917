// All that logging in needs of ssh2 beyond its documented interface. Each function is called right after `connect`.

import type net from "node:net";
import type { Client } from "ssh2";
import { eachMessage } from "./encoding.js";

interface Protocol {
  start(): void;
  parse(chunk: Buffer): void;
  authPK(user: string, key: unknown, algorithm: unknown, sign?: unknown): void;
  requestFailure(): void;
  _onPayload(payload: Buffer): void;
  _cipher: { allocPacket(length: number): Buffer; encrypt(packet: Buffer): void; free(): void };
  _handlers: {
    SERVICE_ACCEPT(protocol: Protocol, name: string): void;
    EXT_INFO(protocol: Protocol, extensions: unknown): void;
    USERAUTH_PK_OK(protocol: Protocol): void;
    USERAUTH_FAILURE(protocol: Protocol, methods: string[], partial: boolean): void;
    GLOBAL_REQUEST(protocol: Protocol, name: string, wantsReply: boolean): void;
  };
}

const protocolOf = (client: Client) => (client as unknown as { _protocol: Protocol })._protocol;

/** ssh2 reports the server's answer to a key file, but not to a key of the agent. */
export function onAuthFailure(client: Client, listener: (methods: string[], partial: boolean) => void): void {
  const handlers = protocolOf(client)._handlers;
  const handle = handlers.USERAUTH_FAILURE;
  handlers.USERAUTH_FAILURE = (protocol, methods, partial) => {
    listener(methods, partial);
    handle(protocol, methods, partial);
  };
}

/** Saves a round trip by signing without first asking whether the key would do, as RFC 4252 allows. */
export function signWithoutQuery(client: Client, isWanted: () => boolean): void {
  const protocol = protocolOf(client);
  const send = protocol.authPK.bind(protocol);
  protocol.authPK = (user, key, algorithm, sign) =>
    sign || !isWanted() ? send(user, key, algorithm, sign) : protocol._handlers.USERAUTH_PK_OK(protocol);
}

/** Saves a round trip by sending the first key right behind the request for the login service. */
export function authenticateEarly(client: Client, isWanted: () => boolean): void {
  const handlers = protocolOf(client)._handlers;
  const { SERVICE_ACCEPT: begin, EXT_INFO: learn } = handlers;
  // This message ends the key exchange, and says which signatures an RSA key may use.
  handlers.EXT_INFO = (protocol, extensions) => {
    learn(protocol, extensions);
    if (handlers.SERVICE_ACCEPT !== begin || !isWanted()) return;
    handlers.SERVICE_ACCEPT = () => {};
    begin(protocol, "ssh-userauth");
  };
}

/** ssh2 asks the host to prove all its keys after the login, which delays the first command. We pin only one. */
export function skipHostKeyProofs(client: Client): void {
  protocolOf(client)._handlers.GLOBAL_REQUEST = (protocol, _name, wantsReply) => {
    if (wantsReply) protocol.requestFailure();
  };
}

/** For OpenSSH's control socket in proxy mode, which is already logged in and has no encryption or padding. */
export function useWithoutEncryption(client: Client, socket: net.Socket): void {
  const protocol = protocolOf(client);
  protocol.start = () => {};
  protocol.parse = eachMessage((message) => protocol._onPayload(message.subarray(1)));
  protocol._cipher = {
    allocPacket(length) {
      const packet = Buffer.allocUnsafe(5 + length).fill(0, 0, 5);
      packet.writeUInt32BE(1 + length);
      return packet;
    },
    encrypt: (packet) => void (socket.writable && socket.write(packet)),
    free() {},
  };
}
