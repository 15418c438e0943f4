using CertLifecycle.Binding;
using CertLifecycle.Planning;
using CertLifecycle.State;

namespace CertLifecycle.Tests.Planning;

/// <summary>
/// A lineage for the planner to judge, as plain data. By default it has a sink "pem" and a hook "reload", and both have
/// had its certificate, which is 10 of 90 days old. The CA is to be asked again in six hours.
/// </summary>
internal sealed record Situation
{
    public const string Settings = "settings";

    public static readonly DateTimeOffset Now = new(2030, 1, 11, 0, 0, 0, TimeSpan.Zero);
    public static readonly IssueRequest Request = new(["shop.example.com"], "ca", KeyType.P256);

    public CertificateFacts Certificate { get; init; } = Aged(10);
    public CertificateFacts Previous { get; init; }
    public PendingIssuance Pending { get; init; }
    public Failure Failure { get; init; }
    public string FailedSettings { get; init; } = Settings;
    public CaWindow CaWindow { get; init; }
    public DateTimeOffset? AskCaAt { get; init; } = Now.AddHours(6);
    public ImportedCertificateRecord Inherited { get; init; }
    public DeliveryRecord[] Deliveries { get; init; } = [Done("pem"), Done("reload")];

    public IssueRequest Wanted { get; init; } = Request;
    public DeliveryStep[] Steps { get; init; } = [Sink("pem"), Hook("reload")];
    public string[] AlteredSinks { get; init; } = [];
    public DailyWindow Window { get; init; }
    public bool IsActive { get; init; } = true;
    public bool ReusesKey { get; init; }
    public bool DiscardsKey { get; init; }
    public bool Force { get; init; }
    public bool AsksForNews { get; init; }

    public static CertificateFacts Aged(double days, string thumbprint = "current") =>
        new(
            thumbprint,
            "01",
            Now.AddDays(-days),
            Now.AddDays(90 - days),
            Now.AddDays(-days),
            0.5,
            DeployEvent.Created,
            Request
        );

    public static DeliveryRecord Done(string step, string thumbprint = "current") =>
        new(step, thumbprint, DeployEvent.Created, Now.AddDays(-1), [], "node");

    public static DeliveryRecord Failed(string step, double retryInHours, double hoursAgo = 0.5) =>
        Done(step) with
        {
            Failure = FailedAs(ErrorKind.Delivery, retryInHours, hoursAgo),
        };

    public static Failure FailedAs(ErrorKind kind, double retryInHours, double hoursAgo = 0.5) =>
        new(1, Now.AddHours(-hoursAgo), Now.AddHours(retryInHours), new RenewalError(kind, "It failed."));

    public static PendingIssuance Waiting(double checkInHours) =>
        new(Request, "ticket", RenewalReason.Age, CheckAt: Now.AddHours(checkInHours));

    public static PendingIssuance UnderReview(double checkInHours) =>
        Waiting(checkInHours) with
        {
            Reviewer = new Step("reviewed").Json,
        };

    public static DeliveryStep Sink(string key) => new(Bind<ICertificateSink>(new AnyStep(), key), key, "node");

    public static DeliveryStep Hook(string key, bool isOptional = false) =>
        new(Bind<IDeployHook>(new AnyStep { IsOptional = isOptional }, key), key, "node");

    public static DeliveryStep SharedHook(string key, double addedDaysAgo) =>
        Hook(key) with
        {
            Since = Enum.GetValues<DeployEvent>().ToDictionary(name => name, _ => Now.AddDays(-addedDaysAgo)),
        };

    public LineageState ToState() =>
        new()
        {
            Certificate = Certificate,
            Previous = Previous,
            Pending = Pending,
            Failure = Failure,
            FailedSettings = FailedSettings,
            Window = CaWindow,
            AskCaAt = AskCaAt,
            Inherited = Inherited,
            Deliveries = [.. Deliveries],
        };

    public LineageSnapshot ToSnapshot() =>
        new()
        {
            Renewal = ToRenewal(),
            State = ToState(),
            Request = Wanted,
            IssueSettings = Settings,
            Steps = Steps,
            IsActive = IsActive,
            PresentNodes = new HashSet<string> { "node", "other" },
            Window = Window,
            ProcessStartedAt = Now.AddHours(-1),
            Outputs =
            [
                .. Deliveries
                    .Where(record => AlteredSinks.Contains(record.Step))
                    .Select(record => new ObservedOutput(record.GetKey(), OutputState.Altered)),
            ],
        };

    public RunProgress Start() => new() { IsForced = Force, AsksForNews = AsksForNews };

    public RenewalCondition GetCondition() => LineageAssessment.GetCondition(ToSnapshot(), Now);

    public string DescribeNextAction() => Describe(Planner.Next(ToSnapshot(), Start(), Now));

    public static string Describe(PlannedAction action) =>
        action switch
        {
            PlannedAction.Verify => "verify",
            PlannedAction.AskCa => "ask the CA",
            PlannedAction.CheckRevocation => "check for revocation",
            PlannedAction.Issue issue => $"issue ({issue.Reason})",
            PlannedAction.Deliver { Delivery: var delivery } => $"deliver {delivery.Step.Key} ({delivery.Event})",
            PlannedAction.DiscardKey => "discard the key",
            PlannedAction.Wait wait => DescribeWait(wait.Until),
            _ => throw new ArgumentOutOfRangeException(nameof(action)),
        };

    private static string DescribeWait(DateTimeOffset? until) =>
        until is { } time ? FormattableString.Invariant($"wait {(time - Now).TotalHours} h") : "wait";

    private static BoundStep<T> Bind<T>(T instance, string name)
    {
        var step = new Step(name);
        return new BoundStep<T>(
            instance,
            step,
            name,
            new StepSettings(step.Json, name, new SettingsScope("/", null)),
            DeliveryScope.Node
        );
    }

    private BoundRenewal ToRenewal()
    {
        var issuer = Bind<ICertificateIssuer>(new AnyStep(), "issuer");
        var sinks = Steps.Select(step => step.Bound).OfType<BoundStep<ICertificateSink>>().ToList();
        return new BoundRenewal(
            "shop",
            new RenewalDefinition { ReuseKey = ReusesKey },
            new RenewalSchedule(),
            null,
            issuer,
            [],
            sinks,
            []
        )
        {
            FallbackIssuers = [Bind<ICertificateIssuer>(new AnyStep { Identity = "fallback" }, "fallback")],
            PreExecution = [],
            PostExecution = [],
            ReuseDays = DiscardsKey ? 0 : 1,
        };
    }

    // The planner reads a step's properties, and never runs it.
    private sealed class AnyStep : ICertificateIssuer, ICertificateSink, IDeployHook
    {
        public string Identity { get; init; } = "ca";

        public bool IsOptional { get; init; }

        public Task<IssueResult> IssueAsync(IssueContext context, CancellationToken cancellationToken) =>
            throw new NotSupportedException();

        public Task RevokeAsync(
            IssuedCertificate certificate,
            RevokeOptions options,
            CancellationToken cancellationToken
        ) => throw new NotSupportedException();

        public Task<IReadOnlyList<SinkOutput>> WriteAsync(
            DeliveryContext context,
            CancellationToken cancellationToken
        ) => throw new NotSupportedException();

        public Task RunAsync(DeliveryContext context, CancellationToken cancellationToken) =>
            throw new NotSupportedException();
    }
}
