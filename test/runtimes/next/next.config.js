import { fileURLToPath } from 'node:url';

export default {
  // By default a build asks a registry about newer releases.
  experimental: { cpus: 1, agentUpgrade: false },
  agentRules: false,
  turbopack: { root: fileURLToPath(new URL('..', import.meta.url)) },
};
