// No Windows is at hand. These run its copies and downloads on a Linux SFTP server.

import { expect, test } from "vitest";
import { listUpload } from "../../src/inputs/copies/upload.ts";
import { Masker } from "../../src/support/secrets/masker.ts";
import { sftpPath } from "../../src/transport/windows/scripts.ts";
import { sharedHost } from "../support/guest.js";
import { filesUnder, tempDir, writeFiles } from "../support/project.js";

const host = sharedHost();

const open = () => host.open({}, {}, "windows");

test("copies go by SFTP, with parents made and backslashes understood, and can be repeated", async () => {
  const root = writeFiles(tempDir(), { "tree/sub/a": "a", b: "b" });
  const upload = listUpload(root, [
    { localPath: "tree", remotePath: "x\\y" },
    { localPath: "b", remotePath: null },
  ]);
  for (const guest of [open(), open()]) await guest.upload(upload);
  expect(await host.root("cd ~admin; cat x/y/sub/a b; find . -name '*provision-part*'")).toBe("ab");
  expect(sftpPath("C:\\app\\a")).toBe("/C:/app/a");
});

test("what is in a copy's way is moved aside, and a file goes into a folder that it is sent to", async () => {
  await host.root("cd ~admin; mkdir -p w/file; echo 1 >w/folder; echo 2 >w/file/kept; chown -R admin w");
  const warnings = [];
  const upload = listUpload(writeFiles(tempDir(), { "t/file": "a", "t/folder/x": "b", one: "c" }), [
    { localPath: "t", remotePath: "~\\w" },
    { localPath: "one", remotePath: "w" },
  ]);
  await open().upload({ ...upload, warn: (message) => warnings.push(message) });
  expect(await host.root("cd ~admin/w; cat folder.replaced file.replaced/kept file folder/x one")).toBe("1\n2\nabc");
  expect(warnings).toHaveLength(2);
});

test("downloads take wildcards in any case, with backslashes", async () => {
  await host.root("cd ~admin; mkdir -p logs/x; touch logs/x/A.LOG logs/x/b.txt");
  const [into, paths] = [tempDir(), ["~\\logs\\*\\*.log", "logs\\none"]];
  const warnings = await open().download({ paths, expected: paths, into, filter: () => new Masker([]).byteFilter() });
  expect([filesUnder(into), warnings]).toEqual([
    ["logs/x/A.LOG"],
    [expect.stringContaining("logs\\none matched nothing")],
  ]);
});
