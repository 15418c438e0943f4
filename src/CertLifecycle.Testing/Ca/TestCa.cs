using CertLifecycle.Testing.Ca;

namespace CertLifecycle.Testing;

/// <summary>
/// An ACME certificate authority (RFC 8555) for tests. It verifies signatures and nonces, validates challenges, and
/// signs with a root of its own making. Reach it in memory through <see cref="CreateHandler"/>, or over HTTPS after
/// <see cref="Listen"/>.
/// </summary>
public sealed class TestCa : IAsyncDisposable
{
    private readonly CaState _state;
    private readonly CaRouter _router;
    private CaServer? _server;

    /// <summary>
    /// Makes a CA with a new root. Its dates follow <paramref name="time"/>, by default the system's clock.
    /// </summary>
    public TestCa(TimeProvider? time = null)
    {
        _state = new CaState(time ?? TimeProvider.System);
        _router = new CaRouter(_state);
    }

    /// <summary>Its behaviour.</summary>
    public TestCaOptions Options => _state.Options;

    /// <summary>Its scripted faults.</summary>
    public TestCaFaults Faults => _state.Faults;

    /// <summary>
    /// The directory: on loopback once it listens, and until then under a name that only its handler answers.
    /// </summary>
    public Uri DirectoryUrl => new($"{_server?.Origin ?? "https://ca.test"}/directory");

    /// <summary>The root of its certificates and of its own HTTPS, in PEM.</summary>
    public string RootPem => _state.Signer.RootPem;

    /// <summary>How many accounts it has.</summary>
    public int AccountCount => Read(() => _state.Accounts.Count);

    /// <summary>How many orders it has taken.</summary>
    public int OrderCount => Read(() => _state.Orders.Count);

    /// <summary>The certificates that it has issued, oldest first.</summary>
    public IReadOnlyList<TestCertificate> Certificates =>
        Read(() => _state.Certificates.Values.Select(certificate => certificate.Info).ToList());

    internal CaState State => _state;

    internal CaRouter Router => _router;

    /// <summary>Makes a handler that answers in memory, with no socket.</summary>
    public HttpMessageHandler CreateHandler() => new CaHandler(_router.HandleAsync);

    /// <summary>
    /// Starts serving HTTPS on 127.0.0.1, by default on a free port, and returns <see cref="DirectoryUrl"/>.
    /// </summary>
    public Uri Listen(int port = 0)
    {
        if (_server is not null)
            throw new InvalidOperationException("This CA is listening already.");

        _server = new CaServer(_router.HandleAsync, _state.Signer, port);
        return DirectoryUrl;
    }

    /// <summary>Stops listening.</summary>
    public async ValueTask DisposeAsync()
    {
        if (Interlocked.Exchange(ref _server, null) is { } server)
            await server.DisposeAsync().ConfigureAwait(false);
    }

    private T Read<T>(Func<T> read)
    {
        lock (_state.Lock)
            return read();
    }
}

/// <summary>A certificate that the test CA has issued.</summary>
public sealed record TestCertificate
{
    /// <summary>The serial number in hex.</summary>
    public required string SerialNumber { get; init; }

    /// <summary>Its names.</summary>
    public required IReadOnlyList<string> Names { get; init; }

    /// <summary>When it starts.</summary>
    public required DateTimeOffset NotBefore { get; init; }

    /// <summary>When it ends.</summary>
    public required DateTimeOffset NotAfter { get; init; }

    /// <summary>
    /// The host that its order was sent to. In memory one test CA answers for every directory, and this tells them
    /// apart.
    /// </summary>
    public required string OrderedAt { get; init; }

    /// <summary>The profile that its order named.</summary>
    public string? Profile { get; init; }

    /// <summary>The serial number of the certificate that its order named in <c>replaces</c>.</summary>
    public string? Replaces { get; init; }

    /// <summary>When it was revoked.</summary>
    public DateTimeOffset? RevokedAt { get; init; }

    /// <summary>Why it was revoked.</summary>
    public RevocationReason? RevocationReason { get; init; }

    /// <summary>Whether its own key signed the revocation, which Let's Encrypt takes as proof that the key is compromised.</summary>
    public bool WasRevokedByItsKey { get; init; }
}
