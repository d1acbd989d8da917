import fs from "node:fs";
import path from "node:path";
import { namesIn } from "../../support/files.js";
import type { Recorder } from "../recorder.js";

const FOLDER = "evidence";

export function saveEvidence(recorder: Recorder, name: string, text: string): void {
  fs.mkdirSync(path.join(recorder.logDir, FOLDER), { recursive: true });
  recorder.save(path.join(FOLDER, name), text);
}

/** The paths of a cell's evidence files. */
export const listEvidence = (logDir: string): string[] =>
  namesIn(path.join(logDir, FOLDER)).map((name) => path.join(logDir, FOLDER, name));

export function removeEvidence(logDir: string): void {
  fs.rmSync(path.join(logDir, FOLDER), { recursive: true, force: true });
}
