import { Instance } from "@pulumi/aws/ec2/instance.js";
import type { ResolvedLaunch } from "./launch.js";

/** The whole Pulumi program: one instance. The engine runs it inline, and `pulumi up` through Pulumi.yaml. */
export function declareInstance(launch: ResolvedLaunch) {
  const { rootVolume: volume, metadata } = launch;
  const instance = new Instance("machine", {
    ami: launch.imageId,
    instanceType: launch.instanceType,
    subnetId: launch.subnet,
    vpcSecurityGroupIds: launch.securityGroups,
    associatePublicIpAddress: launch.publicIp,
    iamInstanceProfile: launch.instanceProfile,
    keyName: launch.keyName,
    rootBlockDevice: {
      volumeSize: volume.sizeGiB,
      volumeType: volume.type,
      encrypted: volume.encrypted,
      deleteOnTermination: volume.deleteOnTermination,
    },
    metadataOptions: {
      httpEndpoint: "enabled",
      httpTokens: metadata.tokens,
      httpPutResponseHopLimit: metadata.hopLimit,
    },
    instanceInitiatedShutdownBehavior: launch.onShutdown,
    userData: launch.userData,
    tags: launch.tags,
    volumeTags: launch.tags,
  });
  return { instanceId: instance.id, privateIp: instance.privateIp, publicIp: instance.publicIp };
}
