import { after } from '../../core/time.js';
import { noop } from '../../core/values.js';
import type { ByteSource } from './source.js';

export interface ReadResult {
  chunks: Uint8Array[];
  /** Whether the source ended within the limits. */
  complete: boolean;
  failure?: { error: unknown };
}

export interface Reading {
  /** Never rejects. */
  done: Promise<ReadResult>;
  stop(): void;
}

/** Reads until the end, an error, more than `bytes` or `ms`, and then closes the source. */
export function readSome(source: ByteSource | undefined, bytes: number, ms: number): Reading {
  let stop = noop;
  const done = new Promise<ReadResult>((resolve) => {
    const chunks: Uint8Array[] = [];
    if (!source) return resolve({ chunks, complete: false });

    let reading = true;
    const finish = (result: Partial<ReadResult>): void => {
      if (!reading) return;
      reading = false;
      cancelTimer();
      source.close();
      resolve({ chunks, complete: false, ...result });
    };
    stop = () => finish({});
    const cancelTimer = after(ms, stop);

    const read = async (): Promise<boolean> => {
      for (let size = 0; reading && size <= bytes; ) {
        const chunk = await source.read();
        if (!chunk) return true;
        chunks.push(chunk);
        size += chunk.byteLength;
      }
      return false;
    };
    read().then(
      (complete) => finish({ complete }),
      (error) => finish({ failure: { error } }),
    );
  });
  return { done, stop };
}

export function concat(chunks: readonly Uint8Array[]): Uint8Array {
  const whole = new Uint8Array(chunks.reduce((size, chunk) => size + chunk.byteLength, 0));
  let at = 0;
  for (const chunk of chunks) {
    whole.set(chunk, at);
    at += chunk.byteLength;
  }
  return whole;
}
