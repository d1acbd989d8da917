/** Keeps a caller's listeners from cutting our work short. Their first error is thrown once that work is done. */
export class Listeners {
  readonly #errors: unknown[] = [];

  guard<A extends unknown[]>(listener: ((...args: A) => unknown) | undefined): (...args: A) => void {
    const note = (error: unknown) => void (this.#errors.length === 0 && this.#errors.push(error));
    return (...args) => {
      try {
        const outcome = listener?.(...args);
        if (outcome instanceof Promise) outcome.catch(note);
      } catch (error) {
        note(error);
      }
    };
  }

  throwIfAnyFailed(): void {
    if (this.#errors.length > 0) throw this.#errors[0];
  }
}
