/** A version 4 UUID. Not `crypto.randomUUID`, which pages served over plain HTTP lack. */
export function uuid(): string {
  const random = crypto.getRandomValues(new Uint8Array(36));
  return 'xxxxxxxx-xxxx-4xxx-yxxx-xxxxxxxxxxxx'.replace(/[xy]/g, (slot, at: number) => {
    const nibble = (random[at] ?? 0) & 15;
    return (slot === 'x' ? nibble : 8 + (nibble & 3)).toString(16);
  });
}
