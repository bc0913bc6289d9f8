import * as undici from 'undici';
import { onTestFinished } from 'vitest';
import { retryInterceptor } from '../../../src/undici.js';
import type { Step } from '../../support/server.js';
import { comparing, Run } from '../support/compare.js';

export const isUndici8 = 'Dispatcher1Wrapper' in undici;

const doNothing = (dispatch) => (options, handler) => dispatch(options, handler);

class UndiciRun extends Run {
  /** The dispatcher with our interceptor, or as it is. */
  over(base: undici.Dispatcher = new undici.Agent()) {
    return this.options ? this.between([], [], base) : this.#owned(base);
  }

  /** For where undici treats any composed dispatcher differently: ours, or one that does nothing. */
  between(below = [], above = [], base: undici.Dispatcher = new undici.Agent()) {
    const middle = this.options ? retryInterceptor(this.options) : doNothing;
    return this.#owned(base).compose(...below, middle, ...above);
  }

  /** A `Client` of a server that plays the steps. */
  async client(...steps: Step[]) {
    return this.over(new undici.Client(await this.serve(...steps)));
  }

  #owned(base: undici.Dispatcher) {
    if (!(base instanceof undici.MockAgent)) onTestFinished(() => base.destroy());
    return base;
  }
}

export const same = comparing(UndiciRun);

export const GET = { path: '/', method: 'GET' } as const;
/** No failure of this is retried once it has been sent. */
export const POST = { path: '/', method: 'POST' } as const;
export const PUT = { path: '/', method: 'PUT' } as const;

/** All that `request()` gave. */
export async function read(response) {
  const { body, ...rest } = await response;
  return { text: await body.text(), ...rest };
}
