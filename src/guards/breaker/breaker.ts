import type { Planned, Refusal } from '../../core/attempt.js';
import type { Call } from '../../core/call.js';
import { publish } from '../../core/diagnostics.js';
import type { Guard, Permit, Plugin } from '../../core/guard.js';
import {
  callback,
  check,
  checkOptions,
  finitePositive,
  keyOrNothing,
  type Rules,
  renamed,
  share,
  whole,
} from '../../core/validate.js';
import { quietly } from '../../core/values.js';
import { install } from '../admission.js';
import { DEFAULT_HEALTH, Health, type HealthSettings } from '../health/health.js';
import { Keyed } from '../keyed.js';
import { BreakerError } from './error.js';

/** `'closed'` lets all calls through, `'open'` only probes, and `'half-open'` a growing number. */
export type BreakerState = 'closed' | 'open' | 'half-open';

export interface BreakerOptions {
  /**
   * The share of recent calls, above 0 and up to 1, that must meet a transient failure to open it.
   * @default 0.9
   */
  threshold?: number | undefined;
  /**
   * The fewest calls on which it opens. A busy client is judged on the calls of the last second.
   * @default 20
   */
  minimum?: number | undefined;
  /**
   * The longest time between two probes while it is open, in milliseconds.
   * @default 2000
   */
  maxOpen?: number | undefined;
  /**
   * Told when the state of a key changes. It is not awaited and its errors are ignored.
   * @default none
   */
  onChange?:
    | ((change: {
        readonly key: string;
        readonly state: BreakerState;
        readonly previous: BreakerState;
      }) => unknown)
    | undefined;
}

/** A breaker from `createBreaker()`. Pass it as the `breaker` option of any clients or `retry()`. */
export interface Breaker extends Plugin<'breaker'> {
  /** The state of a key: by default an origin such as `'https://example.com'`. `retry()` needs none. */
  state(key?: string): BreakerState;
}

const RULES: Rules = {
  threshold: share,
  minimum: whole(1),
  maxOpen: finitePositive,
  onChange: callback,
};

/** What opossum and cockatiel call these options. */
const RENAMES = {
  errorThresholdPercentage: 'threshold',
  volumeThreshold: 'minimum',
  resetTimeout: 'maxOpen',
  halfOpenAfter: 'maxOpen',
  timeout: 'attemptTimeout, beside the breaker option',
};

/**
 * Makes a circuit breaker: while nearly all calls of a key fail, further calls reject at once with
 * a `BreakerError`, and a few go through as probes. One breaker may serve several clients.
 * @example wrapFetch({ breaker: createBreaker(), attemptTimeout: 5_000 })
 */
export function createBreaker(options: BreakerOptions = {}): Breaker {
  checkOptions(options, RULES, renamed(RENAMES));
  const {
    threshold = DEFAULT_HEALTH.threshold,
    minimum = DEFAULT_HEALTH.minimum,
    maxOpen = DEFAULT_HEALTH.maxOpen,
    onChange,
  } = options;
  const guard = new BreakerGuard({ threshold, minimum, maxOpen }, onChange);
  return {
    '~breaker': install('breaker', guard),
    state(key = '') {
      check('state()', key, keyOrNothing);
      return guard.state(key);
    },
  };
}

class BreakerGuard implements Guard {
  readonly #healths = new Keyed<Health>();
  readonly #settings: HealthSettings;
  readonly #onChange: BreakerOptions['onChange'];

  constructor(settings: HealthSettings, onChange: BreakerOptions['onChange']) {
    this.#settings = settings;
    this.#onChange = onChange;
  }

  state(key: string): BreakerState {
    return this.#healths.get(key)?.state ?? 'closed';
  }

  plan({ request: last }: Planned, { request: next }: Planned): Refusal | undefined {
    // A retry that a failover has moved is refused in `acquire`, from where it can move again.
    const isOpen = next.key === last.key && this.state(next.key) === 'open';
    return isOpen ? { reason: 'breaker' } : undefined;
  }

  acquire({ request }: Planned, call: Call): Permit | Refusal {
    const { key } = request;
    const health = this.#healths.ensure(key, () => this.#create(key, request.origin));
    if (health.admits()) return health.watch(call);
    const wait = health.untilProbe;
    return { reason: 'breaker', error: new BreakerError(wait && Math.max(0, Math.ceil(wait))) };
  }

  /** The channel gets the origin in place of the key, which may be a secret. */
  #create(key: string, origin: string | undefined): Health {
    const onChange = this.#onChange;
    return new Health(this.#settings, (state, previous) => {
      publish('state', () => ({
        guard: 'breaker',
        state,
        previous,
        ...(origin && { url: origin }),
      }));
      quietly(() => onChange?.(Object.freeze({ key, state, previous })));
    });
  }
}
