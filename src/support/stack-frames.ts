/** A frame of a Java, JavaScript or .NET stack trace, with or without a logger's prefix. */
const isFrame = (line = "") => /(\t| {2})at \S/.test(line);

/** Keeps the first two frames of each stack trace, so that the exception above them is still among the last lines. */
export function withShortStacks(text: string): string {
  const lines = text.split("\n");
  const isDeep = (index: number) => [0, 1, 2].every((back) => isFrame(lines[index - back]));
  return lines.flatMap((line, index) => (!isDeep(index) ? line : isDeep(index - 1) ? [] : "    at …")).join("\n");
}
