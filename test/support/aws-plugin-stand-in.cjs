// Stands in for Pulumi's aws plugin under the real CLI.

const { provider } = require("@pulumi/pulumi");
const { version } = require("@pulumi/aws/package.json");
const { launch, note, terminate } = require("./stand-in-ec2.cjs");

provider.main(
  {
    version,
    create: async (_, inputs) => ({ id: await launch(inputs), outs: inputs }),
    async delete(id) {
      await terminate(id);
      note({ deleted: id });
    },
  },
  process.argv.slice(2),
);
