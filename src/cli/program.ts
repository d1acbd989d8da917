import { Argument, Command, type Option } from "commander";
import { flag, jsonFlag, logsDirFlag, rootFlag, stateDirFlag } from "./flags/common.js";
import { doctorFlags } from "./flags/doctor.js";
import { executionFlags, stepFlags, untilStepFlag } from "./flags/execution.js";
import { aShard, matrixFlags } from "./flags/matrix.js";
import { inventoryFlags } from "./flags/providers.js";
import { reportFlags } from "./flags/report.js";
import { selectionFlags, withProvisionFlag } from "./flags/selection.js";
import { noTestsFlag } from "./flags/tests.js";
import type { Handler } from "./handler.js";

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

  const runFlags = () => [...selectionFlags(), untilStepFlag().helpGroup("Steps:"), ...executionFlags()];
  for (const command of [program, add("run", "run one weblog on its VMs, as provision does with no command")]) {
    command.argument("[scenario]", "a scenario or a provision folder (default: the project's default)");
    define(command, runFlags(), () => import("./commands/run.js"));
  }

  program.commandsGroup("Before a run:");
  define(
    add("plan [scenario...]", "show what would run, with no machine"),
    [
      ...selectionFlags(),
      flag("--all", "every cell of the matrix"),
      flag("--explain-cache", "say only why each cell would miss its last image"),
      stateDirFlag(),
      jsonFlag(),
    ],
    () => import("./commands/plan.js"),
  );
  define(
    add("lint", "check every recipe against every VM that it can meet"),
    [rootFlag(), flag("--strict", "fail on warnings too"), jsonFlag()],
    () => import("./commands/lint.js"),
  );
  define(
    add("list [kind]", "show scenarios, weblogs and vms"),
    [rootFlag(), jsonFlag()],
    () => import("./commands/list.js"),
  );
  define(add("doctor", "check this machine's set-up"), doctorFlags(), () => import("./commands/doctor.js"));
  define(
    add("init [dir]", "start a project, or add a scenario or weblog to one"),
    [
      flag("--scenario <name>", "add this scenario"),
      flag("--weblog <name>", "add this weblog"),
      flag("--vm-library <name>", "the language of the app: nodejs, python or java"),
      rootFlag(),
    ],
    () => import("./commands/init.js"),
  );
  define(
    add("schema [kind]", "print JSON Schemas for editors"),
    [flag("--out <dir>", "write them as files")],
    () => import("./commands/schema.js"),
  );
  define(
    add("export-scenarios", "write a system-tests checkout's scenarios to scenarios.yml, by running its Python"),
    [rootFlag()],
    () => import("./commands/export-scenarios.js"),
  );
  define(
    add("completion", "print a completion script").addArgument(new Argument("<shell>").choices(["bash", "zsh"])),
    [],
    () => import("./commands/completion.js"),
  );

  program.commandsGroup("Many cells:");
  define(
    add("matrix [scenario...]", "run the matrix (default env: prod)"),
    [...matrixFlags()],
    () => import("./commands/matrix.js"),
  );
  define(
    add("report [paths...]", "merge saved results into JSON, JUnit, Markdown and HTML"),
    [...reportFlags()],
    () => import("./commands/report.js"),
  );
  define(
    add("expect [ids...]", "say whether manifests run, skip or expect failure of tests"),
    [
      flag("--component <name=version...>", "a component's version").makeOptionMandatory(),
      flag("--vm-weblog <name>", "the weblog").makeOptionMandatory(),
      flag("--tests <file>", "test ids, one to a line; - is stdin"),
      rootFlag(),
      jsonFlag(),
    ],
    () => import("./commands/expect.js"),
  );

  program.commandsGroup("From a failure to its cause:");
  const from = () => flag("--from <path>", "results, a report or a folder of them (default: ./logs)");
  const ofTheCell = /^--(vm-(library|weblog|env|default-vms)|scenario-group)$/;
  define(
    add("rerun <id>", "run a saved cell again, with the versions that it had"),
    [from(), ...runFlags().filter(({ long = "" }) => !ofTheCell.test(long)), noTestsFlag()],
    () => import("./commands/rerun.js"),
  );
  define(
    add("bisect [id-or-scenario]", "find the first bad version, or the first bad value of --set"),
    [
      flag("--good <version>", "a version that passes (default: the last that did in --history)"),
      flag("--bad <version>", "a version that fails (default: the saved cell's)"),
      flag("--component <name>", "whose versions to try (default: the one that changed, else the tracer)"),
      flag("--history <file>", "the history that matrix or report wrote"),
      from(),
      ...runFlags().filter(({ long = "" }) => !/^--(keep|until-step|concurrency|scenario-group)/.test(long)),
      noTestsFlag(),
    ],
    () => import("./commands/bisect.js"),
  );

  program.commandsGroup("Kept machines (an id's prefix will do, and with one machine none is needed):");
  define(add("ps", "list your machines"), inventoryFlags(), () => import("./commands/ps.js"));
  define(
    add("ssh [id] [command...]", "open a terminal, or run what follows --"),
    [stateDirFlag()],
    () => import("./commands/ssh.js"),
  );
  define(
    add("resume [id]", "go on from the first step that failed or changed"),
    [
      flag("--from-step <step>", "start at this step"),
      flag("--only-step <step>", "run this step alone").conflicts(["fromStep", "untilStep"]),
      untilStepFlag(),
      flag("--watch", "resume again whenever a recipe or a copied file is saved"),
      ...stepFlags(),
      noTestsFlag(),
      jsonFlag(),
      stateDirFlag(),
      rootFlag().hideHelp(),
      withProvisionFlag().hideHelp(),
      logsDirFlag().hideHelp(),
    ],
    () => import("./commands/resume.js"),
  );
  define(
    add("logs [id] [step]", "show a cell's log"),
    [
      flag("--step <step>", "only this step"),
      flag("-f, --follow", "keep printing as it grows"),
      logsDirFlag(),
      stateDirFlag(),
    ],
    () => import("./commands/logs.js"),
  );
  define(
    add("destroy [ids...]", "destroy machines"),
    [flag("--all", "all of yours that no live run is using"), ...inventoryFlags()],
    () => import("./commands/destroy.js"),
  );

  program.commandsGroup("Clean-up:");
  define(
    add("gc", "destroy your expired and orphaned machines"),
    [
      dryRun(),
      flag("--run <id>", "also all machines of this PROVISION_RUN_ID"),
      flag("--shard <i/n>", "with --run: only those of this shard", aShard),
      ...inventoryFlags(),
    ],
    () => import("./commands/gc.js"),
  );
  const cache = add("cache", "list or prune cache images");
  define(add("list", "list cache images", cache), inventoryFlags(), () => import("./commands/cache-list.js"));
  define(
    add("prune", "remove expired, broken and replaced images", cache),
    [flag("--all", "also every other image that you made"), dryRun(), ...inventoryFlags()],
    () => import("./commands/cache-prune.js"),
  );
  return program.addHelpText(
    "after",
    `
Examples:
  provision --vm-weblog test-app-nodejs --vm-env dev --keep-on-failure
  provision matrix --vm-library python --history history.json
  provision bisect --vm-weblog test-app-nodejs --vm-env prod --good 5.100.0 --bad 5.132.0

Exit status: 0 passed, 1 a step or check failed, 2 bad input or set-up, 3 an infrastructure fault.`,
  );
}
