import { perform } from './perform.js';

globalThis.perform = perform;
