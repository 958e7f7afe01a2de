/**
 * Makes the page's clock, random numbers and ciphers repeat themselves, so that two submissions differ only by
 * what was typed. It runs in the page's own world. No promise rests on it: what it misses is new each time.
 *
 * @this {HTMLInputElement} the password's box
 * @param {number} moment the time to show, in milliseconds since 1970, and the seed
 * @param {number} span how long the clock stands still, in milliseconds. A page may wait for it to move.
 * @returns {boolean} true
 */
function steady(moment, span) {
  // A page that disables its button for the first submission may never enable it again.
  for (const button of this.form?.querySelectorAll("button:not([type]), [type=submit]") ?? []) button.removeAttribute("disabled");

  const until = performance.now() + span;
  const Clock = Date;
  const now = () => (performance.now() < until ? moment : Clock.now());
  globalThis.Date = new Proxy(Clock, {
    construct: (target, given, kind) => Reflect.construct(target, given.length > 0 ? given : [now()], kind),
    get: (target, name) => (name === "now" ? now : Reflect.get(target, name)),
  });

  // Each caller has a stream of its own, so that what a timer draws meanwhile does not shift the login's.
  /** @type {Map<string, number>} */
  const states = new Map();
  const callersStream = () => {
    const caller = new Error().stack ?? "";
    return () => {
      let state = states.get(caller) ?? [...caller].reduce((hash, letter) => (hash * 31 + letter.charCodeAt(0)) | 0, moment | 0) | 1;
      state ^= state << 13; // Marsaglia's xorshift
      state ^= state >>> 17;
      state ^= state << 5;
      states.set(caller, state);
      return (state >>> 0) / 2 ** 32;
    };
  };
  Math.random = () => callersStream()();
  crypto.getRandomValues = (array) => {
    const bytes = new Uint8Array(array.buffer, array.byteOffset, array.byteLength);
    const draw = callersStream();
    bytes.set(bytes.map(() => Math.floor(draw() * 256)));
    return array;
  };
  if (!isSecureContext) return true;

  const digits = (/** @type {number} */ count) => Array.from({ length: count }, () => Math.floor(Math.random() * 16).toString(16)).join("");
  crypto.randomUUID = () => `${digits(8)}-${digits(4)}-4${digits(3)}-8${digits(3)}-${digits(12)}`;
  // Chrome draws a cipher's padding and keys from a source of its own. A hash of the text takes the cipher's place,
  // altered so that the engine does not take it for a hashed password.
  crypto.subtle.encrypt = async (algorithm, key, text) => {
    const [cipher, hash] = await Promise.all([
      SubtleCrypto.prototype.encrypt.call(crypto.subtle, algorithm, key, text),
      crypto.subtle.digest("SHA-256", text),
    ]);
    const pattern = new Uint8Array(hash);
    return new Uint8Array(cipher).map((_, i) => (pattern[i % pattern.length] ?? 0) ^ i).buffer;
  };
  return true;
}
