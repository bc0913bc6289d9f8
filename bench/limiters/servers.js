// Rate limiters that others wrote, each set up as its own manual shows. Each gives `{ url, stop }`.
import 'reflect-metadata';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import fastifyRateLimit from '@fastify/rate-limit';
import { Controller, Get, Module } from '@nestjs/common';
import { APP_GUARD, NestFactory } from '@nestjs/core';
import { Throttle, ThrottlerGuard, ThrottlerModule } from '@nestjs/throttler';
import express from 'express';
import { rateLimit } from 'express-rate-limit';
import Fastify from 'fastify';
import { RateLimiterMemory } from 'rate-limiter-flexible';
import { runNginx } from './nginx.js';

const ANSWER_MS = 30;
const findItem = () => sleep(ANSWER_MS, 'the item');
const sendItem = async (_, response) => response.end(await findItem());

async function listen(server, close = () => server.close()) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    async stop() {
      server.closeAllConnections();
      await close();
    },
  };
}

export const startExpress = (options) =>
  listen(createServer(express().use(rateLimit(options)).get('/items/:id', sendItem)));

export async function startFastify(options) {
  const app = Fastify();
  await app.register(fastifyRateLimit, options);
  await app.get('/items/:id', findItem).ready();
  return listen(app.server);
}

/** `search` is what `@Throttle` sets for that route. JavaScript applies decorators by a call. */
export async function startNest(throttlers, search = {}) {
  class Api {
    items() {
      return findItem();
    }
    search() {
      return findItem();
    }
  }
  const decorate = (method, decorator) =>
    decorator(Api.prototype, method, Object.getOwnPropertyDescriptor(Api.prototype, method));
  decorate('items', Get('items/:id'));
  decorate('search', Get('search/:id'));
  decorate('search', Throttle(search));
  Controller()(Api);

  class App {}
  Module({
    imports: [ThrottlerModule.forRoot(throttlers)],
    controllers: [Api],
    providers: [{ provide: APP_GUARD, useClass: ThrottlerGuard }],
  })(App);
  const app = await NestFactory.create(App, { logger: false });
  await app.init();
  return listen(app.getHttpServer(), () => app.close());
}

/** It sets no headers itself. These are the ones that its README suggests. */
export function startFlexible(options, { reportsQuota }) {
  const limiter = new RateLimiterMemory(options);
  function report(response, { remainingPoints, msBeforeNext }) {
    if (!reportsQuota) return;
    response.setHeader('X-RateLimit-Limit', options.points);
    response.setHeader('X-RateLimit-Remaining', remainingPoints);
    response.setHeader('X-RateLimit-Reset', Math.ceil((Date.now() + msBeforeNext) / 1000));
  }
  const server = createServer((request, response) =>
    limiter.consume(request.socket.remoteAddress).then(
      (result) => {
        report(response, result);
        return sendItem(request, response);
      },
      (result) => {
        report(response, result);
        response.writeHead(429, { 'Retry-After': result.msBeforeNext / 1000 }).end();
      },
    ),
  );
  return listen(server);
}

/** With no `limit_req_status`, it refuses with a bare 503. */
export const startNginx = ({ rate, burst }) =>
  runNginx(
    rate,
    `location /items { limit_req zone=api burst=${burst} nodelay; try_files /item =404; }`,
  );
