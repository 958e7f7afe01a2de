/**
 * Tells, far more cheaply than a snapshot would, how large the document is and
 * whether it has changed since the last call. It runs in an isolated world.
 *
 * @returns {{elements: number, changed: boolean}}
 */
function probe() {
  const world = /** @type {{changed?: boolean, shape?: string, observer?: MutationObserver}} */ (globalThis);
  // A style sheet or a new shadow tree changes a page unobserved, but mostly shows here.
  const shape = [document.body?.offsetHeight, document.body?.scrollHeight, document.querySelectorAll(":not(:defined)").length].join();
  const changed = world.changed !== false || shape !== world.shape;
  Object.assign(world, { changed: false, shape });
  // One change is all there is to learn, so a busy page is not slowed further.
  world.observer ??= new MutationObserver((_, observer) => {
    world.changed = true;
    observer.disconnect();
  });
  world.observer.observe(document, { subtree: true, childList: true, attributes: true, characterData: true });
  return { elements: document.getElementsByTagName("*").length, changed };
}
