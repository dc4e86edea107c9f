import { runProgram } from '../cli/program.js';
import { pegProgram } from './cli.js';

void runProgram(pegProgram());
