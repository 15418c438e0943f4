using System.Collections.Concurrent;
using System.Text.Json.Nodes;
using CertLifecycle.Testing.Ca;

namespace CertLifecycle.Testing;

/// <summary>
/// A stand-in for an EverTrust Horizon server, on which a test plays the operator. It refuses any request that is not
/// in the documented shape. Reach it in memory through <see cref="CreateHandler"/>, or over HTTPS after
/// <see cref="Listen"/>.
/// </summary>
public sealed class TestHorizon : IAsyncDisposable
{
    private readonly HorizonRequests _requests;
    private readonly HorizonRouter _router;
    private CaServer? _server;

    /// <summary>
    /// Makes a server with no account or profile. It has the clock and the root of <paramref name="ca"/>, which also
    /// answers for every ACME profile.
    /// </summary>
    public TestHorizon(TestCa ca)
    {
        ArgumentNullException.ThrowIfNull(ca);
        Ca = ca;
        _requests = new HorizonRequests(this);
        _router = new HorizonRouter(this, _requests);
    }

    /// <summary>
    /// The server: on loopback once it listens, and until then under a name that only its handler answers.
    /// </summary>
    public Uri Endpoint => new(_server?.Origin ?? "https://horizon.test");

    /// <summary>The local accounts: each API id with its key.</summary>
    public IDictionary<string, string> Accounts { get; } = new ConcurrentDictionary<string, string>();

    /// <summary>
    /// The client certificates that may sign in: each SHA-1 thumbprint with the name of its principal.
    /// </summary>
    public IDictionary<string, string> ClientCertificates { get; } =
        new ConcurrentDictionary<string, string>(StringComparer.OrdinalIgnoreCase);

    /// <summary>The WebRA profiles by name.</summary>
    public IDictionary<string, TestHorizonProfile> Profiles { get; } =
        new ConcurrentDictionary<string, TestHorizonProfile>();

    /// <summary>The names of the discovery campaigns.</summary>
    public ICollection<string> Campaigns { get; } = [];

    /// <summary>The requests that it has taken, oldest first.</summary>
    public IReadOnlyList<TestHorizonRequest> Requests => Locked(() => _requests.Snapshot());

    /// <summary>The bodies of the discovery reports, oldest first.</summary>
    public IReadOnlyList<JsonObject> Reports =>
        Locked(() => _router.Reports.ConvertAll(report => report.DeepClone().AsObject()));

    /// <summary>Chooses a fault for each call, from its path after <c>/api/v1/</c>.</summary>
    public Func<string, TestHorizonFault>? Fault { get; set; }

    internal TestCa Ca { get; }

    /// <summary>
    /// Approves a pending request, which issues or revokes. <paramref name="edit"/> may change its template first, as
    /// an operator can.
    /// </summary>
    public void Approve(string requestId, Action<JsonObject>? edit = null) =>
        Locked(() => _requests.Approve(requestId, edit));

    /// <summary>Denies a pending request.</summary>
    public void Deny(string requestId, string? comment = null) =>
        Locked(() => _requests.End(requestId, "denied", "approverComment", comment));

    /// <summary>Cancels a pending request, as its requester can in Horizon's own pages.</summary>
    public void Cancel(string requestId) => Locked(() => _requests.End(requestId, "canceled", "approverComment", null));

    /// <summary>Lets a pending request fail at the CA.</summary>
    public void Fail(string requestId, string error) =>
        Locked(() => _requests.End(requestId, "failed", "error", error));

    /// <summary>Makes a handler that answers in memory, with no socket. It shows no client certificate.</summary>
    public HttpMessageHandler CreateHandler() => new CaHandler(_router.HandleAsync);

    /// <summary>
    /// Starts serving HTTPS on 127.0.0.1 under the CA's root, by default on a free port, and returns
    /// <see cref="Endpoint"/>.
    /// </summary>
    public Uri Listen(int port = 0)
    {
        if (_server is not null)
            throw new InvalidOperationException("This server is listening already.");

        _server = new CaServer(_router.HandleAsync, Ca.State.Signer, port, asksForCertificate: true);
        return Endpoint;
    }

    /// <summary>Stops listening.</summary>
    public async ValueTask DisposeAsync()
    {
        if (Interlocked.Exchange(ref _server, null) is { } server)
            await server.DisposeAsync().ConfigureAwait(false);
    }

    internal T Locked<T>(Func<T> work)
    {
        lock (Ca.State.Lock)
            return work();
    }
}

/// <summary>What goes wrong with one call to the test Horizon.</summary>
public enum TestHorizonFault
{
    /// <summary>Nothing.</summary>
    None,

    /// <summary>The connection breaks before the call has any effect.</summary>
    LoseRequest,

    /// <summary>The call takes effect, and the connection breaks before the reply.</summary>
    LoseReply,

    /// <summary>A gateway answers with HTTP 502 and an HTML page, and the call has no effect.</summary>
    ErrorPage,
}

/// <summary>A request at the test Horizon, as it stands.</summary>
public sealed record TestHorizonRequest
{
    /// <summary>Its <c>_id</c>.</summary>
    public required string Id { get; init; }

    /// <summary><c>enroll</c>, <c>renew</c> or <c>revoke</c>.</summary>
    public required string Workflow { get; init; }

    /// <summary>Such as <c>pending</c> or <c>completed</c>.</summary>
    public required string Status { get; init; }

    /// <summary>The account, or <c>pop:</c> and a serial number for a proof of possession.</summary>
    public required string Requester { get; init; }

    /// <summary>The body that was submitted.</summary>
    public required JsonObject Body { get; init; }
}
