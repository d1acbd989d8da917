import type { Axes } from "../../plan/axes.js";
import type { DefaultVms } from "../../plan/select-vms.js";
import { aList, expected } from "../../support/flag.js";
import type { CommonFlags } from "./common.js";
import { flag, group, rootFlag } from "./common.js";
import type { ProviderFlags } from "./providers.js";
import { providerFlag } from "./providers.js";

export interface SelectionFlags extends ProviderFlags, CommonFlags {
  vmLibrary?: string;
  vmWeblog?: string;
  vmEnv?: string;
  vmOnly?: string[];
  vmDefaultVms?: DefaultVms;
  scenarioGroup?: string[];
  withProvision?: string;
  set?: Axes;
}

const WHICH = ["true", "false", "all"];

function anAxis(text: string, earlier: Axes = {}): Axes {
  const [, name = "", values = ""] = /^([^=]+)=(.*)$/s.exec(text) ?? expected("NAME=VALUE, or NAME=A,B,C");
  const known = Object.hasOwn(earlier, name) ? (earlier[name] ?? []) : [];
  return { ...earlier, [name]: [...known, ...values.split(",").map((value) => value.trim())] };
}

export const withProvisionFlag = () =>
  flag("--with-provision <name>", "this provision, the project's or a shipped one, in place of the scenario's");

export const selectionFlags = (several = "") =>
  group("Selection:", [
    flag("--vm-library <name>", `the language, such as nodejs${several}`),
    flag("--vm-weblog <name>", `the app, such as test-app-nodejs${several}`),
    flag("--vm-env <name>", `an env of init-environment, such as dev or prod${several}`),
    flag("--vm-only <names>", "these VMs, with commas between", aList),
    Object.assign(
      flag("--vm-default-vms <which>", "True: the default VMs; False: the others; All: both", (text) =>
        WHICH.includes(text.toLowerCase()) ? text.toLowerCase() : expected("True, False or All"),
      ),
      { argChoices: WHICH },
    ),
    flag("--scenario-group <names>", "in a matrix: the scenarios of these groups, with commas between", aList),
    flag("--set <name=values>", "a variable for the steps; several values, with commas, multiply the cells", anAxis),
    withProvisionFlag(),
    providerFlag("where machines run (default: aws if ONBOARDING_AWS_INFRA_SUBNET_ID is set, else container)"),
    rootFlag(),
  ]);
