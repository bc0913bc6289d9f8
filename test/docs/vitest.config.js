export default { test: { include: ['test/docs/samples/*.test.ts'] } };
