import { distance } from "fastest-levenshtein";

const fold = (word: string) => word.toLowerCase().replace(/[-_]/g, "");

export function nearest(word: string, choices: readonly string[]): string | undefined {
  const scored = choices.map((choice) => ({ choice, score: distance(fold(word), fold(choice)) }));
  const [best] = scored.sort((a, b) => a.score - b.score);
  return best && best.score <= Math.max(2, word.length / 3) ? best.choice : undefined;
}

/** A hint for a wrong name: the nearest choice, else the choices. */
export function suggest(word: string, choices: readonly string[]): string {
  const best = nearest(word, choices);
  if (best) return `Did you mean "${best}"?`;
  return choices.length > 0 ? `Choose from: ${listSome(choices, 20)}.` : "There are none to choose from.";
}

export function listSome(items: readonly string[], most = 6): string {
  const shown = items.slice(0, most).join(", ");
  return items.length > most ? `${shown} and ${items.length - most} more` : shown;
}

/** The first items, then a line that counts the rest. */
export const atMost = (items: string[], most: number): string[] =>
  items.length > most ? [...items.slice(0, most), `and ${items.length - most} more`] : items;

export const count = (n: number, noun: string): string => `${n} ${noun}${n === 1 ? "" : "s"}`;

export const splitList = (text: string | undefined): string[] =>
  (text ?? "")
    .split(",")
    .map((item) => item.trim())
    .filter(Boolean);

export const isTrue = (text: string | undefined): boolean => /^(true|1|yes|on)$/i.test(text?.trim() ?? "");

export const isVariableName = (text: string): boolean => /^[A-Za-z_]\w*$/.test(text);
