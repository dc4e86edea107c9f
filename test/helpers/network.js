// Import this first: it runs the test file again with a network that is only a loopback of its own.
import { ownNamespace } from './namespaces.js';

export const needsNetwork = ownNamespace('net');
