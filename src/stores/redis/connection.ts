/**
 * One connection of the store's own. It never reconnects, queues or resends, so its life is one
 * unbroken stretch, and it does not keep the process alive.
 */
export interface Connection {
  open(): Promise<unknown>;
  send(command: string, ...args: string[]): Promise<unknown>;
  subscribe(channel: string, onMessage: (message: string) => void): Promise<unknown>;
  /** Safe in any state. */
  destroy(): void;
}

/** What the store takes from the user's client: where Redis is, and how keys are kept apart. */
export interface Driver {
  readonly keyPrefix: string;
  readonly database: number;
  /** `onLost` may be called more than once; the first call has the cause. */
  connection(onLost: (error: unknown) => void): Connection;
}
