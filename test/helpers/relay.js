// A relay on loopback, which stands for the network between an author and a host.
import fs from 'node:fs';
import net from 'node:net';
import { listen, sshCommand, sshServer } from './servers.js';
import { executable } from './world.js';

/**
 * Passes connections on to `port`, and holds each piece for `delayMs` each way. Its `onPiece` is called for
 * each piece, and may `cut()`. Once the clients have `sent` more than `limit` bytes, it calls `onLimit` and cuts.
 * While it `isDown`, it drops new connections.
 */
export async function relay(t, port, { delayMs = 0 } = {}) {
  const open = new Set();
  const wire = {
    sent: 0,
    received: 0,
    limit: Infinity,
    connections: 0,
    open,
    isDown: false,
    onPiece() {},
    onLimit() {},
  };
  wire.cut = () => open.forEach((end) => end());
  const later = (act) => (delayMs > 0 ? setTimeout(act, delayMs) : act());
  const server = net.createServer({ noDelay: true }, (client) => {
    wire.connections++;
    if (wire.isDown) return client.destroy();
    const upstream = net.connect({ port, host: '127.0.0.1', noDelay: true });
    const end = () => (open.delete(end), client.destroy(), upstream.destroy());
    open.add(end);
    for (const [from, to] of [
      [client, upstream],
      [upstream, client],
    ]) {
      from.on('error', end).on('close', () => later(end));
      from.on('data', (piece) => {
        wire[from === client ? 'sent' : 'received'] += piece.length;
        if (from === client && wire.sent > wire.limit) return (wire.onLimit(), end());
        wire.onPiece();
        later(() => to.write(piece));
      });
    }
  });
  t.teardown(wire.cut);
  return Object.assign(wire, { port: await listen(t, server) });
}

/**
 * A real sshd behind a relay. `ssh` is the command that logs in, under any host name. The relay lives in this
 * process, so what uses it must be started, and not run. `takeCommands` gives the git programs that the server has
 * run since the last call, and `settle` waits until none is running.
 */
export async function distantHost(t, w, { protocol = 0, delayMs } = {}) {
  const [log, busy] = [`${w.dir}/ssh-commands`, `${w.dir}/ssh-busy`];
  const login = `#!/bin/sh\necho "\${SSH_ORIGINAL_COMMAND%% *}" >>${log}\nexec flock -s ${busy} sh -c "$SSH_ORIGINAL_COMMAND"\n`;
  w.write({ login: executable(login), 'ssh-commands': '' }, w.dir);
  const config = `ForceCommand ${w.dir}/login\n${protocol === 2 ? 'AcceptEnv GIT_PROTOCOL' : ''}`;
  const { port, key } = await sshServer(t, w, config);
  const wire = await relay(t, port, { delayMs });
  return Object.assign(wire, {
    ssh: sshCommand(wire.port, key),
    settle: () => w.start(['flock', busy, 'true']),
    takeCommands() {
      const commands = fs.readFileSync(log, 'utf8').match(/.+/g) ?? [];
      fs.writeFileSync(log, '');
      return commands;
    },
  });
}
