import { CommanderError } from "commander";
import { EXIT } from "../support/exit-status.js";
import { packageVersion } from "../support/files.js";
import { buildProgram } from "./program.js";

async function main(args: string[]): Promise<number> {
  let status: number = EXIT.passed;
  const program = buildProgram(packageVersion(), (result) => {
    status = result;
  });
  try {
    if (args[0] === "__complete") await (await import("./complete.js")).printCompletions(program, args.slice(1));
    else await program.parseAsync(args, { from: "user" });
    return status;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.passed : EXIT.badInput;
    return (await import("./output.js")).printError(error);
  }
}

// A reader that goes away, such as `head` or a closed terminal, must not cut a teardown short.
const streams = [process.stdout, process.stderr].map((stream) => stream.on("error", () => {}));
main(process.argv.slice(2)).then(async (status) => {
  await Promise.all(streams.map((stream) => new Promise((resolve) => stream.write("", resolve))));
  // Sockets to a frozen guest or a dead collector would keep the process alive.
  process.exit(status);
});
