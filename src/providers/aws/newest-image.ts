import type { Image } from "@aws-sdk/client-ec2";
import { unique } from "../../support/collections.js";
import { compareText } from "../../support/errors.js";

const PRERELEASE = /(?<![a-z])(alpha|beta|prerelease|rc\d*)(?![a-z])/i;
/** The first dotted number in a name, and the text before it. */
const VERSION = /^(.*?)(\d+(?:\.\d+)+)/;

/** Fedora names a nightly build by its date, as 44-20260501.0, beside its release 44-1.7. */
const isNightly = (version: string) => /^20\d{6}\./.test(version);

/**
 * Vendors rebuild their older minor versions too, so the latest image need not be the highest version. Versions
 * count only where all names have one in the same place. A beta or a nightly is taken only if there is no release.
 */
export function newestOf(images: Image[]): Image | undefined {
  const released = images.filter(({ Name = "" }) => !PRERELEASE.test(Name));
  const candidates = (released.length > 0 ? released : images).map((image) => {
    const [, family, version = ""] = VERSION.exec(image.Name ?? "") ?? [];
    return { image, family, version, date: image.CreationDate ?? "" };
  });
  const comparable = unique(candidates.map(({ family }) => family)).length === 1;
  const compareVersions = (a: string, b: string) =>
    comparable ? Number(isNightly(b)) - Number(isNightly(a)) || a.localeCompare(b, "en", { numeric: true }) : 0;
  return candidates.sort((a, b) => compareVersions(b.version, a.version) || compareText(b.date, a.date))[0]?.image;
}
