import { wrapGlobalFetch } from 'undaunted/fetch';
import { register as recipe } from '../generated/next/instrumentation.js';

export function register() {
  if (process.env.NEXT_PHASE === 'phase-production-build') {
    throw new Error('The recipe says that a build does not run this file');
  }
  if (process.env.GLOBAL === 'recipe') recipe();
  if (process.env.GLOBAL === 'quick') wrapGlobalFetch({ delay: 1, maxRetries: 2, budget: false });
}
