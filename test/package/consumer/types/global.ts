import 'undaunted/global';

fetch('/', { retry: 1 });
fetch('/', { method: 'POST', retry: { idempotent: true } });
// @ts-expect-error: not an override
fetch('/', { retry: 'twice' });
