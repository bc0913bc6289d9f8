import * as msw from 'msw';
import { setupServer } from 'msw/node';
import { describeMsw } from './support/msw.js';

describeMsw(msw, setupServer);
