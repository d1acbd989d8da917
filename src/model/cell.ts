import * as z from "zod/mini";

/** One scenario × library × weblog × env × VM. */
export interface Cell {
  scenario: string;
  library: string;
  weblog: string;
  env: string;
  vm: string;
  /** The variables that `--set` gave it. Absent if there are none. */
  set?: Record<string, string>;
}

export function cellOf({ scenario, library, weblog, env, vm, set }: Cell): Cell {
  return { scenario, library, weblog, env, vm, ...(set && { set }) };
}

/** Each `--set` variable as NAME=value, in the order of the names. */
export const setWords = ({ set = {} }: Pick<Cell, "set">): string[] =>
  Object.keys(set)
    .sort()
    .map((name) => `${name}=${set[name]}`);

/** Tells a cell from all others, in this run and in later ones. */
export const cellName = (cell: Cell): string =>
  [cell.scenario, cell.library, cell.weblog, cell.env, cell.vm, ...setWords(cell)].join(" ");

export interface Shard {
  /** From 1. */
  index: number;
  count: number;
}

export const shardName = ({ index, count }: Shard): string => `${index}/${count}`;

export const cellFields = {
  scenario: z.string(),
  library: z.string(),
  weblog: z.string(),
  env: z.string(),
  vm: z.string(),
  set: z.optional(z.record(z.string(), z.string())),
};

export const shardNames = (count: number): string[] =>
  Array.from({ length: count }, (_, index) => shardName({ index: index + 1, count }));
