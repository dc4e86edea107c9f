import { which } from './needs.js';
import { PATIENCE_MS } from './servers.js';

/** Returns a context, whose tabs share one HTTP cache. It can reach only loopback. */
export async function openChromium(t) {
  // It takes long to load, and a test that skips does not need it.
  const { chromium } = await import('playwright-core');
  const rules =
    'MAP localhost 127.0.0.1, MAP *.localhost 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1';
  const args = ['--disable-background-networking', `--host-resolver-rules=${rules}`];
  const browser = await chromium.launch({
    executablePath: which('chromium'),
    args,
    timeout: PATIENCE_MS,
  });
  t.teardown(() => browser.close());
  const context = await browser.newContext();
  context.setDefaultTimeout(PATIENCE_MS);
  return context;
}
