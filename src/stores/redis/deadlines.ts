/** A silence this long means that a connection is dead. */
const SILENCE_MS = 3000;

/**
 * Bounds the waits for Redis's replies. Unlike the core's timers, these do not keep the process
 * alive, or a silent server could do so for ever.
 */
export class Deadlines {
  readonly #waiting = new Set<(error: unknown) => void>();
  #cancelled: { reason: unknown } | undefined;

  get cancelled(): boolean {
    return this.#cancelled !== undefined;
  }

  /** Settles like `reply`, unless Redis is silent for too long or the waits are cancelled. */
  wait<T>(reply: T | Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const fail = (error: unknown): void => {
        stopWaiting();
        reject(error);
      };
      const timer = setTimeout(() => fail(new Error(`no answer in ${SILENCE_MS} ms`)), SILENCE_MS);
      const stopWaiting = (): void => {
        clearTimeout(timer);
        this.#waiting.delete(fail);
      };
      timer.unref();
      this.#waiting.add(fail);
      Promise.resolve(reply).then(resolve).then(stopWaiting, fail);
      if (this.#cancelled) fail(this.#cancelled.reason);
    });
  }

  /** Rejects every wait, now and from now on. */
  cancel(reason: unknown = new Error('the store closed its connections')): void {
    this.#cancelled ??= { reason };
    for (const fail of this.#waiting) fail(reason);
  }
}
