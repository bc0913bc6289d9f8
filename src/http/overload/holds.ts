import { race } from '../../core/time.js';
import { isObject, quietly } from '../../core/values.js';
import { type CooldownStore, LONGEST_HOLD_MS } from '../../guards/store.js';
import { Gate } from './gate.js';
import { Keyed } from './keyed.js';

const STORE_WAIT_MS = 250;

/** The gates of one cool-down, kept in step with its store if it has one. */
export class Holds {
  readonly #gates = new Keyed<Gate>();
  readonly #store: CooldownStore | undefined;
  readonly #report: (error: unknown) => void;

  constructor(store: CooldownStore | undefined, onError?: (error: unknown) => unknown) {
    this.#store = store;
    this.#report = (error) => void quietly(() => onError?.(error));
    if (onError) store?.reportTo?.(onError);
  }

  gate(key: string): Gate | undefined {
    return this.#gates.get(key);
  }

  /** Starts or lengthens a hold, here and in the store. */
  announce(key: string, hint: number): void {
    const ms = Math.min(hint, LONGEST_HOLD_MS);
    this.#hold(key, ms);
    // Also when the hold here is longer: that may be this worker's jitter, which others lack.
    const tell = async (): Promise<void> => this.#store?.hold(key, ms);
    tell().catch(this.#report);
  }

  /**
   * Learns of a hold from elsewhere. Returns a promise only if the store has to be waited for,
   * which leaves the call at least half of its `timeLeft`.
   */
  consult(key: string, timeLeft: number): Promise<void> | undefined {
    const learn = (ms: unknown): void => {
      if (typeof ms === 'number' && ms > 0 && ms <= LONGEST_HOLD_MS) this.#hold(key, ms);
    };
    try {
      const answer = this.#store?.remaining(key);
      if (!isObject(answer)) return void learn(answer);
      const learned = Promise.resolve(answer).then(learn, this.#report);
      const wait = Math.min(STORE_WAIT_MS, Math.max(0, Math.floor(timeLeft / 2)));
      return race(learned, undefined, wait, () =>
        this.#report(new Error(`undaunted: the store did not answer in ${wait} ms`)),
      );
    } catch (error) {
      return void this.#report(error);
    }
  }

  #hold(key: string, ms: number): void {
    this.#gates.ensure(key, () => new Gate()).hold(ms);
  }
}
