/**
 * Asks the page's own server for some URLs, as the page could. It follows no
 * redirect, since only a navigation is checked against the site's wishes.
 *
 * @param {string[]} urls
 * @param {number} limit for each answer, in milliseconds
 * @returns {Promise<{status: number, start: string, retryAfter: string}[]>} as Answer in guess.go has it
 */
async function ask(urls, limit) {
  const maxText = 1 << 19;
  const answers = [];
  for (const url of urls) {
    const signal = AbortSignal.timeout(limit);
    const answer = { status: 0, start: "", retryAfter: "" };
    answers.push(answer);
    try {
      const response = await fetch(url, { mode: "same-origin", redirect: "manual", headers: { Accept: "text/html,*/*" }, signal });
      answer.status = response.status;
      answer.retryAfter = response.headers.get("Retry-After") ?? "";
      const text = response.body?.pipeThrough(new TextDecoderStream()).getReader();
      while (text && response.ok && answer.start.length < maxText) {
        const part = await text.read();
        if (part.done) break;
        answer.start += part.value;
      }
      await text?.cancel();
    } catch {
      if (signal.aborted) answer.status ||= -1;
    }
    if (signal.aborted || answer.status === 429) break;
  }
  return answers;
}
