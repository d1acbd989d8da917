import { isRecord } from "../support/collections.js";
import type { Location } from "../support/errors.js";

export type Path = readonly PropertyKey[];

/** For each list and mapping, where its parts are written. */
export const places = new WeakMap<object, Map<PropertyKey, Location>>();

/** Plain data that remembers where each part of it is written, across includes. */
export class Located {
  constructor(
    readonly value: unknown,
    readonly at: Location,
  ) {}

  /** A part that does not exist gets the location of its nearest existing parent. */
  child(...keys: Path): Located {
    let { value, at } = this;
    for (const key of keys) {
      const place = typeof value === "object" && value !== null ? places.get(value)?.get(key) : undefined;
      value = place ? (value as Record<PropertyKey, unknown>)[key] : undefined;
      at = place ?? at;
    }
    return new Located(value, at);
  }

  get keys(): string[] {
    return isRecord(this.value) ? [...(places.get(this.value)?.keys() ?? [])].map(String) : [];
  }
}

/** The value of a file that could not be read. Its error has been reported already. */
export const BROKEN = Symbol("broken");
