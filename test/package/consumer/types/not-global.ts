import 'undaunted/fetch';

// @ts-expect-error: only `undaunted/global` adds the key
fetch('/', { retry: 1 });
