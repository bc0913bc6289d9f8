import * as msw from 'msw-2';
import { setupServer } from 'msw-2/node';
import { describeMsw } from './support/msw.js';

describeMsw(msw, setupServer);
