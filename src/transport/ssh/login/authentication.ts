import ssh2, { type AnyAuthMethod, type ParsedKey } from "ssh2";
import type { Identity } from "./identities.js";

export const PASSWORD_VARIABLE = "PROVISION_SSH_PASSWORD";
export const PASSWORD_METHODS = ["password", "keyboard-interactive"];

/** A view of the agent with only one key, so that we choose the order. */
function agentWith(socketPath: string, publicKey: string): ssh2.BaseAgent {
  const agent = ssh2.createAgent(socketPath);
  agent.getIdentities = (done) => done(undefined, [ssh2.utils.parseKey(publicKey) as ParsedKey]);
  return agent;
}

/** The keys and password that one connection offers, one at a time, and the server's answers. */
export class Authentication {
  readonly offered: Identity[] = [];
  /** Keys that the server accepted as one of several required methods. */
  readonly accepted: Identity[] = [];
  readonly refusedByAgent: Identity[] = [];
  /** The methods that the server would take. Unknown until it has refused something. */
  methods: string[] | undefined;
  sentPassword = false;
  hasBegun = false;
  isExhausted = false;
  current: Identity | undefined;
  #triedNone = false;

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

  onAgentRefusal(): void {
    if (this.current) this.refusedByAgent.push(this.current);
  }

  next(): AnyAuthMethod | false {
    const method = this.#nextKey() ?? this.#nextPassword() ?? this.#none();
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
      ? { type: "publickey", username, key: ssh2.utils.parseKey(this.current.privateKey) as ParsedKey }
      : { type: "agent", username, agent: agentWith(this.current.agent, this.current.publicKey) };
  }

  /** Some hosts accept the method "none". The rest answer it with the methods that they do accept. */
  #none(): AnyAuthMethod | undefined {
    if (this.#triedNone) return undefined;
    this.#triedNone = true;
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
