export const LOG_LEVELS = ["TRACE", "DEBUG", "INFO", "WARNING", "ERROR", "CRITICAL"] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];

/** One entity, such as a unit, writes to the log through this function. `module` says which part of it is speaking. */
export type Log = (level: LogLevel, module: string, message: string) => void;

/** Gives each entity its log. */
export type Logs = (entity: string) => Log;

export const DAEMON_ENTITY = "controller-0";
