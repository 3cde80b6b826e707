import { noop } from "cockatiel";
import { Etcd3 } from "etcd3";
import type { CheckedOptions } from "./options.ts";

/** These parts of a gRPC call are changed on its way out. */
interface Call {
  readonly metadata: { set(name: string, value: string): void };
  callback?(error: Error | null, answer: unknown): void;
}

/**
 * This client talks to one of etcd's members. It logs in once and never retries.
 *
 * etcd3's own login is not used. It opens a channel for each attempt and never closes it, and those
 * channels keep gRPC's back-off, so after a long outage a member that is back would still be shunned.
 */
export class MemberClient {
  private readonly client: Etcd3;
  private token: string | undefined;

  constructor(
    readonly member: string,
    private readonly checkedOptions: CheckedOptions,
  ) {
    this.client = new Etcd3({
      hosts: member,
      credentials: checkedOptions.credentials,
      faultHandling: { global: noop, host: () => noop },
      grpcOptions: {
        "grpc.max_receive_message_length": -1,
        "grpc.use_local_subchannel_pool": 1,
        "grpc.enable_http_proxy": 0,
        callInvocationTransformer: (call: Call) => this.withToken(call),
      },
    });
  }

  async loggedIn(options: { deadline: number }): Promise<Etcd3> {
    const { login } = this.checkedOptions;
    if (login) this.token ??= (await this.client.auth.authenticate(login, options)).token;
    return this.client;
  }

  close(): void {
    this.client.close();
  }

  private withToken(call: Call): Call {
    const { metadata, callback } = call;
    if (this.token) metadata.set("token", this.token);
    if (!callback) return call;
    // If etcd3 saw that a token is stale, it would send the same one again and again.
    const isStale = (error: Error | null) =>
      /invalid auth token|auth store is old/.test(error?.message ?? "");
    return {
      ...call,
      callback: (error, answer) =>
        callback(isStale(error) ? new Error("the login has expired") : error, answer),
    };
  }
}
