import { DescribeImagesCommand, type DescribeImagesRequest, type Image } from "@aws-sdk/client-ec2";
import { InputError } from "../../support/errors.js";
import { clientConfig, type Ec2, toFilters } from "./ec2.js";
import { faultOf } from "./faults.js";
import type { ImageFacts, ImageSource } from "./launch.js";
import { newestOf } from "./newest-image.js";

export async function describeImages(ec2: Ec2, request: DescribeImagesRequest, signal?: AbortSignal): Promise<Image[]> {
  const pages = await ec2.pages(
    "look up images",
    // EC2 refuses a page size beside ids.
    (page, abort) =>
      ec2.client
        .send(new DescribeImagesCommand({ ...request, ...(!request.ImageIds && page) }), abort)
        .catch((error: unknown) => {
          if (faultOf(error) !== "notFound") throw error;
          return { Images: [], NextToken: undefined };
        }),
    { signal },
  );
  return pages.flatMap((page) => page.Images ?? []);
}

async function readParameter(ec2: Ec2, Name: string, signal?: AbortSignal): Promise<string> {
  const { SSMClient, GetParameterCommand } = await import("@aws-sdk/client-ssm");
  const ssm = new SSMClient(clientConfig(ec2.region));
  const answer = await ec2.call(
    `read the SSM parameter ${Name}`,
    (abort) => ssm.send(new GetParameterCommand({ Name }), abort),
    { signal },
  );
  return answer.Parameter?.Value ?? "";
}

export async function findImage(ec2: Ec2, source: ImageSource, signal?: AbortSignal): Promise<ImageFacts | undefined> {
  // A public image drops out of searches after two years unless deprecated ones are asked for.
  const request =
    "owner" in source
      ? {
          Owners: [source.owner],
          Filters: toFilters({ name: source.name, architecture: source.architecture, state: "available" }),
        }
      : { ImageIds: ["id" in source ? source.id : await readParameter(ec2, source.ssmPath, signal)] };
  const images = await describeImages(ec2, { ...request, IncludeDeprecated: true }, signal);
  const newest = newestOf(images.filter(({ State }) => State !== "deregistered"));
  return newest && factsOf(newest);
}

/** Some images name /dev/sda1 as their root but map /dev/sda. Like Pulumi's plugin, take the first disk then. */
export function factsOf({ ImageId = "", RootDeviceName = "/dev/sda1", BlockDeviceMappings = [] }: Image): ImageFacts {
  const disks = BlockDeviceMappings.filter(({ Ebs }) => Ebs);
  const root = disks.find(({ DeviceName }) => DeviceName === RootDeviceName) ?? disks[0];
  return { id: ImageId, rootDevice: root?.DeviceName ?? RootDeviceName, sizeGiB: root?.Ebs?.VolumeSize ?? 0 };
}

export async function requireImage(ec2: Ec2, source: ImageSource, signal?: AbortSignal): Promise<ImageFacts> {
  const image = await findImage(ec2, source, signal);
  if (image) return image;
  const name = Object.values(source).join(" ");
  throw new InputError(`there is no image ${name} in ${ec2.region}`, "Check the VM's aws_config, and AWS_REGION.");
}
