import { Argument, Command, type Option } from "commander";
import * as flags from "./flags.js";

const { flag } = flags;

/** What a file under commands/ exports. It resolves to the exit status. */
export type Handler<F> = (operands: string[], flags: F, command: Command) => Promise<number>;

export function buildProgram(version: string, onStatus: (status: number) => void): Command {
  const program = new Command("provision")
    .description("Provisions machines from recipes, to test Single Step Instrumentation.")
    .usage("[scenario] --vm-library L --vm-weblog W --vm-env E [options]\n       provision <command> [options]")
    .version(version)
    .enablePositionalOptions()
    .showHelpAfterError("(add --help for usage)")
    .exitOverride();

  function define(command: Command, options: Option[], load: () => Promise<{ default: Handler<never> }>): Command {
    for (const option of options) command.addOption(option);
    // Each command's code loads on use, which keeps --help fast.
    return command.action(async () => {
      const before = Object.entries(program.opts()).filter(([name]) => program.getOptionValueSource(name) === "cli");
      const given = { ...command.opts(), ...Object.fromEntries(before) };
      onStatus(await (await load()).default(command.args, given as never, command));
    });
  }
  const add = (usage: string, summary: string, parent = program) => parent.command(usage).description(summary);
  const dryRun = () => flag("--dry-run", "only say what would be removed");
  const baseline = () => flag("--baseline <path>", "an earlier run's results or report.json, to show what changed");
  const several = "; several with commas";

  program.argument("[scenario]", "a scenario or a provision folder (default: the project's default)");
  define(
    program,
    [...flags.selection(), flags.untilStep().helpGroup("Steps:"), ...flags.execution()],
    () => import("./commands/run.js"),
  );

  program.commandsGroup("Before a run:");
  define(
    add("plan [scenario...]", "show what would run, with no machine"),
    [
      ...flags.selection(),
      flag("--all", "every cell of the matrix"),
      flag("--explain-cache", "say only why each cell would miss its last image"),
      flags.stateDir(),
      flags.json(),
    ],
    () => import("./commands/plan.js"),
  );
  define(
    add("lint", "check every recipe against every VM that it can meet"),
    [flags.root(), flag("--strict", "fail on warnings too"), flags.json()],
    () => import("./commands/lint.js"),
  );
  define(
    add("list [kind]", "show scenarios, weblogs and vms"),
    [flags.root(), flags.json()],
    () => import("./commands/list.js"),
  );
  define(
    add("doctor", "check this machine's set-up"),
    [flags.provider("the provider that must work"), flags.awsEngine(), flags.stateDir(), flags.json()],
    () => import("./commands/doctor.js"),
  );
  define(
    add("init [dir]", "start a project, or add a scenario or weblog to one"),
    [
      flag("--scenario <name>", "add this scenario"),
      flag("--weblog <name>", "add this weblog"),
      flag("--vm-library <name>", "the new weblog's language"),
      flags.root(),
    ],
    () => import("./commands/init.js"),
  );
  define(
    add("schema [kind]", "print JSON Schemas for editors"),
    [flag("--out <dir>", "write them as files")],
    () => import("./commands/schema.js"),
  );
  define(
    add("completion", "print a completion script").addArgument(new Argument("<shell>").choices(["bash", "zsh"])),
    [],
    () => import("./commands/completion.js"),
  );

  program.commandsGroup("Many cells:");
  define(
    add("matrix [scenario...]", "run the matrix (default env: prod)"),
    [
      ...flags.selection(several),
      flag("--list", "print the cells and stop"),
      flag("--shard <i/n>", "only this part of the cells").argParser(flags.shard),
      flag("--rerun-failed", "run only what did not pass last time").conflicts(["continue", "fresh"]),
      flag("--continue", "run only what has no result yet, however old the last run is").conflicts("fresh"),
      flag("--fresh", "start over, even after an interrupted run"),
      flag("--emit <service>", "print a CI pipeline of shards")
        .choices(["gitlab", "github"])
        .conflicts(["shard", "list"]),
      flag("--shards <n>", "how many shards to emit (default: one for 50 cells)").argParser(flags.atLeast(1)),
      baseline(),
      ...flags.execution(),
    ],
    () => import("./commands/matrix.js"),
  );
  define(
    add("report [paths...]", "merge saved results into JSON, JUnit, Markdown and HTML"),
    [
      flag("--out <dir>", "where to write (default: the folder that is read)"),
      baseline(),
      flags.logsDir(),
      flags.json(),
    ],
    () => import("./commands/report.js"),
  );
  define(
    add("expect [ids...]", "say whether manifests run, skip or expect failure of tests"),
    [
      flag("--component <name=version...>", "a component's version").makeOptionMandatory(),
      flag("--vm-weblog <name>", "the weblog").makeOptionMandatory(),
      flag("--tests <file>", "test ids, one to a line; - is stdin"),
      flags.root(),
      flags.json(),
    ],
    () => import("./commands/expect.js"),
  );

  program.commandsGroup("Kept machines (an id's prefix will do, and with one machine none is needed):");
  define(add("ps", "list your machines"), flags.inventory(), () => import("./commands/ps.js"));
  define(
    add("ssh [id] [command...]", "open a terminal, or run what follows --"),
    [flags.stateDir()],
    () => import("./commands/ssh.js"),
  );
  define(
    add("resume [id]", "go on from the first step that failed or changed"),
    [
      flag("--from-step <step>", "start at this step"),
      flag("--only-step <step>", "run this step alone").conflicts(["fromStep", "untilStep"]),
      flags.untilStep(),
      flag("--watch", "resume again whenever a recipe or a copied file is saved"),
      ...flags.steps(),
      flags.json(),
      flags.stateDir(),
      flags.root().hideHelp(),
      flags.logsDir().hideHelp(),
    ],
    () => import("./commands/resume.js"),
  );
  define(
    add("logs [id] [step]", "show a cell's log"),
    [
      flag("--step <step>", "only this step"),
      flag("-f, --follow", "keep printing as it grows"),
      flags.logsDir(),
      flags.stateDir(),
    ],
    () => import("./commands/logs.js"),
  );
  define(
    add("destroy [ids...]", "destroy machines"),
    [flag("--all", "all of yours that no live run is using"), ...flags.inventory()],
    () => import("./commands/destroy.js"),
  );

  program.commandsGroup("Clean-up:");
  define(
    add("gc", "destroy your expired and orphaned machines"),
    [dryRun(), flag("--run <id>", "also all machines of this PROVISION_RUN_ID"), ...flags.inventory()],
    () => import("./commands/gc.js"),
  );
  const cache = add("cache", "list or prune cache images");
  define(add("list", "list cache images", cache), flags.inventory(), () => import("./commands/cache-list.js"));
  define(
    add("prune", "remove expired, broken and replaced images", cache),
    [flag("--all", "also every other image that you made"), dryRun(), ...flags.inventory()],
    () => import("./commands/cache-prune.js"),
  );
  return program.addHelpText(
    "after",
    "\nExit status: 0 passed, 1 a step or check failed, 2 bad input or set-up, 3 an infrastructure fault.",
  );
}
