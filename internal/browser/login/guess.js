/**
 * Asks the page's own server for some URLs, as the page could. It follows no
 * redirect, since only a navigation is checked against the site's wishes.
 *
 * @param {string[]} urls
 * @param {number} limit in milliseconds
 * @returns {Promise<{status: number, start: string}[]>} as Answer in guess.go has it
 */
function ask(urls, limit) {
  const maxText = 1 << 19;
  const signal = AbortSignal.timeout(limit);
  return Promise.all(urls.map(async (url) => {
    const answer = { status: 0, start: "" };
    try {
      const response = await fetch(url, { mode: "same-origin", redirect: "manual", headers: { Accept: "text/html,*/*" }, signal });
      answer.status = response.status;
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
    return answer;
  }));
}
