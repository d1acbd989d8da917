// Stands in for the Pulumi CLI. On `up` it runs the inline program through the SDK's real gRPC server, as
// the CLI does, and launches the instance that the program declares on the test's EC2 endpoint.

const fs = require("node:fs");
const path = require("node:path");
const { setTimeout: sleep } = require("node:timers/promises");
const { launch, note } = require("./stand-in-ec2.cjs");

const args = process.argv.slice(2).filter((arg) => arg !== "--non-interactive");
const home = process.env.STAND_IN_HOME;
const stack = args.includes("--stack") ? args[args.indexOf("--stack") + 1] : args.at(-1);
const fileOf = (suffix) => path.join(home, `${stack}.${suffix}`);

function fail(message) {
  console.error(`error: ${message}`);
  process.exit(255);
}

async function runProgram() {
  const proto = (name) => require(`@pulumi/pulumi/proto/${name}`);
  const fromPulumi = require("node:module").createRequire(require.resolve("@pulumi/pulumi"));
  const grpc = fromPulumi("@grpc/grpc-js");
  const { Empty } = fromPulumi("google-protobuf/google/protobuf/empty_pb");
  const { Struct } = fromPulumi("google-protobuf/google/protobuf/struct_pb");
  const messages = proto("resource_pb");
  let outputs;
  const server = new grpc.Server();
  server.addService(proto("resource_grpc_pb").ResourceMonitorService, {
    supportsFeature: (_, done) => done(null, new messages.SupportsFeatureResponse()),
    signalAndWaitForShutdown: (_, done) => done(null, new Empty()),
    async registerResource({ request }, done) {
      const response = new messages.RegisterResourceResponse().setUrn(
        `urn:pulumi:${stack}::provision::${request.getType()}::${request.getName()}`,
      );
      if (request.getCustom() && args[0] === "up") {
        const crash = () => fail("pulumi-resource-aws exited prematurely");
        const { id, outs } = await launch(request.getObject().toJavaScript(), crash).catch(({ message }) =>
          fail(message),
        );
        response.setId(id).setObject(Struct.fromJavaScript(outs));
      }
      done(null, response);
    },
    registerResourceOutputs({ request }, done) {
      outputs = request.getOutputs().toJavaScript();
      done(null, new Empty());
    },
  });
  const port = await new Promise((resolve) =>
    server.bindAsync("127.0.0.1:0", grpc.ServerCredentials.createInsecure(), (_, bound) => resolve(bound)),
  );
  const address = args.find((arg) => arg.startsWith("--client=")).slice("--client=".length);
  const client = new (proto("language_grpc_pb").LanguageRuntimeClient)(address, grpc.credentials.createInsecure());
  const request = new (proto("language_pb").RunRequest)()
    .setProject("provision")
    .setStack(stack)
    .setDryrun(args[0] === "preview")
    .setMonitorAddress(`127.0.0.1:${port}`);
  const answer = await new Promise((resolve) =>
    client.run(request, (error, response) => resolve(error?.message ?? response.getError())),
  );
  if (answer) fail(answer);
  return outputs;
}

const requireUnlocked = () => fs.existsSync(fileOf("lock")) && fail("the stack is currently locked by 1 lock(s)");
const requireStack = () => fs.existsSync(fileOf("json")) || fail(`no stack named '${stack}' found`);

async function locked(work) {
  requireUnlocked();
  fs.writeFileSync(fileOf("lock"), "");
  const others = fs.readdirSync(home).filter((name) => name.endsWith(".lock")).length - 1;
  note({ others });
  process.on("exit", () => fs.rmSync(fileOf("lock")));
  // The real CLI goes on waiting for its plugin after the first interrupt.
  process.once("SIGINT", () => process.once("SIGINT", () => fail("update canceled")));
  await work();
}

/** While the test keeps a file "hold", the backend is slow to remove a stack; with a file "refuse", it fails to. */
async function removeStack() {
  while (fs.existsSync(path.join(home, "hold"))) await sleep(100);
  if (fs.existsSync(path.join(home, "refuse"))) fail("the backend is not reachable");
  requireStack();
  requireUnlocked();
  fs.rmSync(fileOf("json"));
}

const COMMANDS = {
  version: () => console.log(process.env.STAND_IN_VERSION ?? "v3.200.0"),
  "plugin install": () => {},
  "config set-all": () => {},
  "stack init": () => fs.writeFileSync(fileOf("json"), "{}", { flag: "wx" }),
  "stack output": () => console.log(fs.readFileSync(fileOf("json"), "utf8")),
  "stack history": () => console.log("[]"),
  "stack rm": removeStack,
  cancel: () => fs.rmSync(fileOf("lock"), { force: true }),
  async preview() {
    await runProgram();
    fs.writeFileSync(args[args.indexOf("--event-log") + 1], '{"summaryEvent": {"resourceChanges": {"create": 2}}}\n');
  },
  up: () => locked(async () => fs.writeFileSync(fileOf("json"), JSON.stringify(await runProgram()))),
};

const command =
  [args.slice(0, 2).join(" "), args[0]].find((name) => name in COMMANDS) ?? fail(`unknown command ${args}`);
note({ command, args, backend: process.env.PULUMI_BACKEND_URL });
Promise.resolve(COMMANDS[command]()).then(() => process.exit(0));
