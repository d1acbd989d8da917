import * as z from "zod/mini";
import { storedTime } from "../../support/stored.js";
import { type ImageLabels, isMachineId } from "../labels.js";
import type { Labels } from "../types.js";
import { ACCELERATORS, type Hardware } from "./command-line.js";
import type { Cpu } from "./host.js";

/** A disk that never changes: a base, a cache image, or the disk of a saved guest. */
export interface DiskRecord {
  /** The disk that it is an overlay on. A base has none. */
  backing?: string;
  cpu: Cpu;
  /** The login user of the machine that it was taken from. */
  user?: string;
  /** A hash of what a base was made from. It is not the id: a base that is made again has other bytes. */
  source?: string;
  /** The address that a base was downloaded from. */
  url?: string;
  /** While it is a cache image. */
  labels?: ImageLabels;
  /** The image's saved guest, and what that was made for. Without a disk: saving or restoring it failed. */
  saved?: { disk?: string; fingerprint: string };
}

export interface GuestRecord {
  labels: Labels;
  backing: string;
  /** The file in its folder that gets its writes. */
  overlay: string;
  user: string;
  hardware: Hardware;
  ports?: Record<number, number>;
}

const id = z.string().check(z.refine(isMachineId));
const cpu = z.enum(["amd64", "arm64"]);
const text = z.string();

export const diskSchema: z.ZodMiniType<DiskRecord> = z.object({
  backing: z.optional(id),
  cpu,
  labels: z.optional(z.object({ key: text, vm: text, owner: text, createdAt: storedTime, expiresAt: storedTime })),
  saved: z.optional(z.object({ disk: z.optional(id), fingerprint: text })),
});

export const machineSchema: z.ZodMiniType<GuestRecord> = z.object({
  labels: z.object({ id, owner: text, run: text, process: text, vm: text, expiresAt: storedTime, kept: z.boolean() }),
  backing: id,
  overlay: text.check(z.regex(/^[\w-]+\.qcow2$/)),
  user: text,
  hardware: z.object({ cpu, accelerator: z.enum(ACCELERATORS), cpus: z.number(), memoryMb: z.number() }),
});
