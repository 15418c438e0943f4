namespace CertLifecycle;

/// <summary>The settings of the engine. They are read once, and checked at start.</summary>
public sealed class CertLifecycleOptions
{
    /// <summary>The CA and account for renewals that name none of their own. There is no default CA.</summary>
    public AcmeOptions Acme { get; } = new();

    /// <summary>When certificates are due, unless a renewal says otherwise.</summary>
    public RenewalSchedule Schedule { get; } = new();

    /// <summary>How challenges are checked before the CA is asked to.</summary>
    public ValidationOptions Validation { get; } = new();

    /// <summary>How the doctor sees the network.</summary>
    public DoctorOptions Doctor { get; } = new();

    /// <summary>
    /// The owner of the renewals that this application defines. Applications that share a store need different names.
    /// The default is the host's application name.
    /// </summary>
    public string? ApplicationName { get; set; }

    /// <summary>This machine's identity among those that share a store. The default is the machine name.</summary>
    public string? NodeName { get; set; }

    /// <summary>
    /// The key that protects the store's secrets: 32 bytes in base64, <c>env:NAME</c> or <c>file:PATH</c>. Without it
    /// the store keeps its own key. Once a store has been opened with one, every process needs it.
    /// </summary>
    public string? StoreKey { get; set; }

    /// <summary>The key that <see cref="StoreKey"/> replaces. After one start with both, it can be removed.</summary>
    public string? PreviousStoreKey { get; set; }

    /// <summary>How many renewals run at once, from 1 to 256. The default is 4.</summary>
    public int MaxConcurrentRenewals { get; set; } = 4;

    /// <summary>
    /// How often the background service looks at every renewal, to notice changed sources and lost outputs.
    /// Due times are kept whatever this is. From a second to a day; the default is an hour.
    /// </summary>
    public TimeSpan CheckInterval { get; set; } = TimeSpan.FromHours(1);

    /// <summary>
    /// Whether a host runs the background service. The default is true; when false, only calls to the manager do work.
    /// </summary>
    public bool RunInBackground { get; set; } = true;

    /// <summary>
    /// Whether the background service works only while the host has fully started, and so while its web server listens.
    /// <c>AddAutomaticHttps</c> sets it.
    /// </summary>
    public bool WaitForHostStart { get; set; }

    /// <summary>
    /// For how many days a certificate serves a forced or re-created renewal in place of a new order. The default is 1.
    /// With 0 there is no cache, and a key leaves the store once it is delivered.
    /// </summary>
    public double ReuseDays { get; set; } = 1;

    /// <summary>
    /// The local time of day from which the background service does routine renewals. By default it does them when they
    /// fall due.
    /// </summary>
    public TimeSpan? StartBoundary { get; set; }

    /// <summary>
    /// Over how long after <see cref="StartBoundary"/> the renewals are spread. The default is four hours.
    /// </summary>
    public TimeSpan RandomDelay { get; set; } = TimeSpan.FromHours(4);

    /// <summary>After how long one renewal's run is ended as hung, up to a day. The default is two hours.</summary>
    public TimeSpan ExecutionTimeLimit { get; set; } = TimeSpan.FromHours(2);

    /// <summary>
    /// How many days before its end an unrenewed certificate counts as near expiry, at most a quarter of its lifetime.
    /// The default is 14.
    /// </summary>
    public double ExpiryWarningDays { get; set; } = 14;

    /// <summary>
    /// How many days the audit of the hooks and of the management API is kept, from 1 to 3,650. The default is 120.
    /// </summary>
    public int AuditDays { get; set; } = 120;

    /// <summary>
    /// Whether to look for a certificate in its CRL when the CA gives no renewal information, or an alarming one. The
    /// default is true.
    /// </summary>
    public bool CheckRevocationLists { get; set; } = true;

    /// <summary>
    /// The public suffix list, for splitting by domain. The default is the system's, in <c>/usr/share/publicsuffix</c>.
    /// </summary>
    public string? PublicSuffixListFile { get; set; }

    /// <summary>
    /// A shell command for the renewals that have no <see cref="RenewalDefinition.PreExecution"/>. It needs
    /// <c>AddHooks()</c>.
    /// </summary>
    public string? PreExecutionScript { get; set; }

    /// <summary>
    /// A shell command for the renewals that have no <see cref="RenewalDefinition.PostExecution"/>. It needs
    /// <c>AddHooks()</c>.
    /// </summary>
    public string? PostExecutionScript { get; set; }

    /// <summary>What binding from configuration found, kept so that it is reported with every other mistake.</summary>
    internal List<string> Problems { get; } = [];

    internal List<string> Warnings { get; } = [];
}

/// <summary>How challenges are checked before the CA is asked to.</summary>
public sealed class ValidationOptions
{
    /// <summary>
    /// Whether to fetch each challenge ourselves first and log the result. It never fails an order. The default is
    /// true.
    /// </summary>
    public bool WarmUp { get; set; } = true;

    /// <summary>
    /// How long all the fetches of one order may take, up to five minutes. The default is ten seconds.
    /// </summary>
    public TimeSpan WarmUpTimeout { get; set; } = TimeSpan.FromSeconds(10);
}
