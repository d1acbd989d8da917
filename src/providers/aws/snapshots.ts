import { DeleteSnapshotCommand, DescribeSnapshotsCommand, type Image, type Snapshot } from "@aws-sdk/client-ec2";
import { type Ec2, toFilters } from "./ec2.js";

export const snapshotsOf = (image: Image | undefined): string[] =>
  image?.BlockDeviceMappings?.flatMap(({ Ebs }) => Ebs?.SnapshotId ?? []) ?? [];

export async function findSnapshots(
  ec2: Ec2,
  filters: Record<string, string | string[]>,
  signal?: AbortSignal,
): Promise<Snapshot[]> {
  const request = { OwnerIds: ["self"], Filters: toFilters(filters) };
  const pages = await ec2.pages(
    "look up snapshots",
    (page, abort) => ec2.client.send(new DescribeSnapshotsCommand({ ...request, ...page }), abort),
    { signal },
  );
  return pages.flatMap((page) => page.Snapshots ?? []);
}

export const deleteSnapshot = (ec2: Ec2, SnapshotId: string): Promise<void> =>
  ec2.remove(`delete ${SnapshotId}`, {
    send: () => ec2.client.send(new DeleteSnapshotCommand({ SnapshotId })),
    exists: async () => (await findSnapshots(ec2, { "snapshot-id": SnapshotId })).length > 0,
  });
