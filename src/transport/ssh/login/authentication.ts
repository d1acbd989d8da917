import ssh2, { type AnyAuthMethod, type ParsedKey } from "ssh2";
import { parsePrivateKey } from "../keys.js";
import type { Identity } from "./identities.js";

export const PASSWORD_VARIABLE = "PROVISION_SSH_PASSWORD";
export const PASSWORD_METHODS = ["password", "keyboard-interactive"];

/** The agent, as if it held one key. */
function agentWith(socketPath: string, publicKey: string): ssh2.BaseAgent {
  const agent = ssh2.createAgent(socketPath);
  agent.getIdentities = (done) => done(undefined, [ssh2.utils.parseKey(publicKey) as ParsedKey]);
  return agent;
}

/** What one connection offers to the server, one thing at a time, and what the server answers. */
export class Authentication {
  readonly offered: Identity[] = [];
  /** Those that the server took as one of several things that it wants. */
  readonly accepted: Identity[] = [];
  readonly unsigned: Identity[] = [];
  /** The methods that the server would take. Unknown until it has refused something. */
  methods: string[] | undefined;
  sentPassword = false;
  hasBegun = false;
  isExhausted = false;
  current: Identity | undefined;
  #sentNothing = false;

  constructor(
    readonly username: string,
    private readonly identities: Identity[],
    private readonly password: () => string | undefined,
  ) {}

  get untried(): Identity[] {
    return this.identities.slice(this.offered.length);
  }

  get hasUnsentPassword(): boolean {
    return Boolean(this.password()) && !this.sentPassword;
  }

  onFailure(methods: string[], partial: boolean): void {
    this.methods = methods;
    if (partial && this.current) this.accepted.push(this.current);
  }

  onUnsigned(): void {
    if (this.current) this.unsigned.push(this.current);
  }

  next(): AnyAuthMethod | false {
    const method = this.#nextKey() ?? this.#nextPassword() ?? this.#nothing();
    this.hasBegun = true;
    this.isExhausted = !method;
    return method ?? false;
  }

  #nextKey(): AnyAuthMethod | undefined {
    const { username } = this;
    this.current = this.methods?.includes("publickey") === false ? undefined : this.untried[0];
    if (!this.current) return undefined;
    this.offered.push(this.current);
    return "privateKey" in this.current
      ? { type: "publickey", username, key: parsePrivateKey(this.current.privateKey) as ParsedKey }
      : { type: "agent", username, agent: agentWith(this.current.agent, this.current.publicKey) };
  }

  /** Some hosts know their users by other means. The rest answer with what they want. */
  #nothing(): AnyAuthMethod | undefined {
    if (this.#sentNothing) return undefined;
    this.#sentNothing = true;
    return { type: "none", username: this.username };
  }

  #nextPassword(): AnyAuthMethod | undefined {
    const { username, methods = [] } = this;
    const password = this.password();
    const type = PASSWORD_METHODS.find((name) => methods.includes(name));
    if (!password || !type || this.sentPassword) return undefined;
    this.sentPassword = true;
    if (type === "password") return { type, username, password };
    // A second question is for something else, such as a one-time code.
    const answers = [password];
    return {
      type: "keyboard-interactive",
      username,
      prompt: (_name, _text, _language, questions, finish) =>
        finish(questions.map(({ echo }) => (!echo && answers.pop()) || "")),
    };
  }
}
