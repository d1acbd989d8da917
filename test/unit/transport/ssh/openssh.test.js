import { describe, expect, test } from "vitest";
import { endpointOf } from "../../../../src/transport/access.ts";
import { SshConfig } from "../../../../src/transport/ssh/openssh/config.ts";
import { parseDestination } from "../../../../src/transport/ssh/openssh/destination.ts";
import { jumpThrough } from "../../../../src/transport/ssh/openssh/jump.ts";
import { settingsOf } from "../../../../src/transport/ssh/openssh/settings.ts";
import { SshHome } from "../../../support/ssh-home.js";

test.each([
  ["box", { host: "box" }],
  ["a@b", { user: "a", host: "b" }],
  ["box:2222", { host: "box", port: 2222 }],
  ["a@corp@[::1]:2222", { user: "a@corp", host: "::1", port: 2222 }],
  ["a@fd00::1", { user: "a", host: "fd00::1" }],
  ["ssh://a@b:23", { user: "a", host: "b", port: 23 }],
])("the destination %s", (text, expected) => expect(parseDestination(text, "--ssh-host")).toEqual(expected));

test.each(["", "a@", "a@b:0", "a@b:x", "b:70000", "-oProxyCommand=x", "a@-b", "[-b]", "b;c", "$(b)", "b c"])(
  "%j is no destination",
  (text) => expect(() => parseDestination(text, "--ssh-jump")).toThrow(/--ssh-jump: ".*" is not USER@HOST/),
);

describe("ssh config", () => {
  const settingsIn = (home, host = "box") => settingsOf(new SshConfig(home.env), { host });

  test("paths may hold spaces, tokens and variables", () => {
    const home = new SshHome({ "my hosts": "", "a key-h.test-23": "", other: "" });
    home.env.KEYS = home.path();
    home.write({
      config: `HostName h.test\nPort 23\nUserKnownHostsFile "~/.ssh/my hosts" /none/%h\nGlobalKnownHostsFile none
        IdentityFile "~/.ssh/a key-%h-%p"\nIdentityFile \${KEYS}/other\nIdentityFile %d/absent\nProxyCommand relay %h %p %n 5%%`,
    });
    expect(settingsIn(home)).toMatchObject({
      keyFiles: [home.path("a key-h.test-23"), home.path("other")],
      proxyCommand: "relay h.test 23 box 5%",
      setup: { knownHostsFiles: [home.path("my hosts"), "/none/h.test"] },
    });
  });

  test("a saved machine keeps the settings of a Match on its alias, and its address when the alias moves", () => {
    const home = new SshHome({ config: "Match host box\n HostName old.test\n ProxyCommand relay %h" });
    const access = { alias: "box", host: "old.test", port: 22, user: "me", keyFiles: [] };
    expect(endpointOf(access, home.env).proxy?.command).toBe("relay old.test");
    home.write({ config: "Host box\n HostName new.test\n ProxyCommand relay %h" });
    expect(endpointOf(access, home.env).proxy?.command).toBe("relay old.test");
  });

  test("a mistake is shown with its line", () => {
    const home = new SshHome({ config: "Host box\n Prot 22" });
    expect(() => settingsIn(home)).toThrow(/config: line 2: Bad configuration option: prot[\s\S]*--ssh-config none/);
    expect(settingsOf(new SshConfig(home.env, "none"), { host: "box" }).port).toBe(22);
    expect(() => new SshConfig(home.env, home.path("absent"))).toThrow(/absent does not exist/);
  });

  test("jump hosts that lead in a circle are an error", () => {
    const config = new SshConfig(new SshHome({ config: "Host a\n ProxyJump b\nHost b\n ProxyJump a" }).env);
    expect(() => jumpThrough(config, "a", "--ssh-jump", [])).toThrow(/in a circle/);
  });
});
