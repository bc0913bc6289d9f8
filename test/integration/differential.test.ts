import { matrix } from '../differential/support/matrix.js';

matrix.isWhole = true;
await import('../differential/differential.test.js');
