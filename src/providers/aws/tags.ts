import { Problems } from "../../support/errors.js";

/** EC2 allows 50 on a resource. The rest are for our own. */
const MOST_TAGS = 30;

function problemWith(key: string, value: string): string | undefined {
  if (/\p{Cc}/u.test(key + value)) return "it contains a control character";
  if (key !== key.trim()) return "its key begins or ends with a space";
  if (/^aws:/i.test(key)) return "AWS reserves the prefix aws:";
  if (key === "Name" || /^provision\./i.test(key)) return "Name and provision.* are set by provision";
  if ([...key].length > 127) return "a key has at most 127 characters";
  if ([...value].length > 256) return "a value has at most 256 characters";
  return undefined;
}

/** Reads the values of `--tag`. */
export function readTags(texts: string[], problems: Problems): Record<string, string> {
  const tags = new Map<string, string>();
  for (const text of texts) {
    const refuse = (why: string) => problems.error(`--tag ${JSON.stringify(text)} cannot be used: ${why}`);
    const [, key, value = ""] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
    if (key === undefined) {
      refuse("it is not KEY=VALUE");
      continue;
    }
    const problem = (tags.get(key) ?? value) === value ? problemWith(key, value) : "the key has another value too";
    if (problem) refuse(problem);
    tags.set(key, value);
  }
  if (tags.size > MOST_TAGS) problems.error(`--tag is given ${tags.size} keys, and there is room for ${MOST_TAGS}`);
  return Object.fromEntries(tags);
}

/** Parses the flag, so that a bad tag also stops a command that only writes a pipeline. */
export function aTag(text: string, earlier: string[] = []): string[] {
  const problems = new Problems();
  readTags([...earlier, text], problems);
  problems.throwIfErrors();
  return [...earlier, text];
}
