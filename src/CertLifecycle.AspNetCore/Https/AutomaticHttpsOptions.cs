namespace CertLifecycle;

/// <summary>Which names an application gets certificates for, and how.</summary>
public sealed class AutomaticHttpsOptions
{
    /// <summary>
    /// Host names, wildcards or addresses. Each gets a certificate of its own, so one that fails holds up no other.
    /// </summary>
    public IList<string> Names { get; } = [];

    /// <summary>
    /// Whose certificate a client gets that names no server, unless there is one for the address that it came to. The
    /// default is the first of <see cref="Names"/>.
    /// </summary>
    public string? DefaultName { get; set; }

    /// <summary>
    /// Adds to the renewal of each name, also of those that come at run time: sinks, hooks, a key type, validators.
    /// One that is left with no validator gets tls-alpn-01 and then http-01, both answered by this application.
    /// </summary>
    public Action<string, CertificateBuilder>? ConfigureCertificate { get; set; }

    /// <summary>
    /// Switches on issuance at a name's first handshake, and says whether that name is yours. Anybody can send any
    /// name, so look it up, and never allow all. It gets a valid DNS name in lower case and has five seconds. A refusal
    /// is remembered for a minute.
    /// </summary>
    public Func<OnDemandRequest, CancellationToken, ValueTask<bool>>? AllowOnDemand { get; set; }

    /// <summary>
    /// How many allowed names may start an issuance in a minute on this machine, from 1 to 1,000. The default is 10.
    /// </summary>
    public int OnDemandPerMinute { get; set; } = 10;

    /// <summary>
    /// How long a first handshake waits for its certificate, up to five minutes. The issuance goes on after that. The
    /// default is 30 seconds.
    /// </summary>
    public TimeSpan OnDemandTimeout { get; set; } = TimeSpan.FromSeconds(30);

    /// <summary>
    /// After how long without a valid certificate a failing on-demand name is removed. Its next handshake starts afresh.
    /// It is at least a day; the default is 60 days, and null keeps such names for good.
    /// </summary>
    public TimeSpan? OnDemandLapse { get; set; } = TimeSpan.FromDays(60);
}

/// <summary>A name that a client has asked for, and that has no certificate.</summary>
public sealed class OnDemandRequest
{
    /// <summary>The name, in lower case and A-labels.</summary>
    public required string Name { get; init; }

    /// <summary>The host's services, in a scope of their own.</summary>
    public required IServiceProvider Services { get; init; }
}
