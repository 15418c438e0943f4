namespace CertLifecycle.Hooks;

/// <summary>
/// The <c>verify</c> hook. It compares the certificate itself, so it needs no trust in the CA, and sends nothing but a
/// handshake.
/// </summary>
internal sealed class VerifyHook : DeployingHook
{
    public const string Type = "verify";
    private const int MaxEndpoints = 1000;
    private const int DefaultPort = 443;
    private const int FirstPauseMilliseconds = 50;
    private const int LongestPauseMilliseconds = 2000;

    private readonly Dictionary<string, (string Host, int Port)> _endpoints = [];
    private readonly string? _serverName;
    private readonly TimeLimit _limit;
    private readonly TimeProvider _time;

    public VerifyHook(StepSettings settings, TimeProvider time)
        : base(settings)
    {
        _time = time;
        _limit = new TimeLimit(settings, defaultSeconds: 30, maxSeconds: 3600, time);
        _serverName = ReadServerName(settings);
        ReadEndpoints(settings);
    }

    public override bool OnlyChecks => true;

    public override Task RunAsync(DeliveryContext context, CancellationToken cancellationToken) =>
        context.RunPartsAsync(
            _endpoints.Keys,
            endpoint => WaitUntilServedAsync(endpoint, context, cancellationToken),
            cancellationToken
        );

    private static string? ReadServerName(StepSettings settings)
    {
        if (settings.GetString("serverName") is not { } text)
            return null;
        if (Identifier.TryParse(text, out var name, out _) && !name.IsWildcard)
            return name.Value;

        settings.ReportProblem("serverName", "must be a host name.");
        return null;
    }

    private static string DefaultServerName(string host, DeliveryContext context)
    {
        if (context.Certificate.Names.Any(name => name.Value == host))
            return host;

        return context.MainName.Replace("*", "verify", StringComparison.Ordinal);
    }

    private void ReadEndpoints(StepSettings settings)
    {
        var endpoints = settings.GetStrings("endpoints");
        if (endpoints.Count is 0 or > MaxEndpoints)
            settings.ReportProblem("endpoints", $"has {endpoints.Count} entries, and must have 1 to {MaxEndpoints}.");

        foreach (var endpoint in endpoints.Take(MaxEndpoints))
        {
            if (Endpoints.Parse(endpoint, DefaultPort) is { } parsed)
            {
                _endpoints[endpoint] = parsed;
            }
            else
            {
                settings.ReportProblem(
                    "endpoints",
                    $"has '{Text.Excerpt(endpoint, 80)}', which must be host or host:port."
                );
            }
        }
    }

    // A server takes a moment to reload, so it is asked again until the time is up.
    private async Task WaitUntilServedAsync(
        string endpoint,
        DeliveryContext context,
        CancellationToken cancellationToken
    )
    {
        var (host, port) = _endpoints[endpoint];
        var serial = context.Certificate.SerialNumber;
        var serverName = _serverName ?? DefaultServerName(host, context);
        var probe = new TlsProbe(host, port, serverName, context.Certificate, _time);

        using var deadline = new Deadline(_limit.Span, _time, cancellationToken);
        var lastMismatch = TlsProbe.NoAnswer;
        var pause = FirstPauseMilliseconds;
        try
        {
            while (await probe.FindMismatchAsync(deadline.Token) is { } mismatch)
            {
                lastMismatch = mismatch;
                if (await probe.IsServedForItsKeyTypeAsync(deadline.Token))
                    break;

                await Task.Delay(TimeSpan.FromMilliseconds(pause), _time, deadline.Token);
                pause = Math.Min(pause * 2, LongestPauseMilliseconds);
            }

            context.ReportOutput(null, $"It serves certificate {serial} for {serverName}.", null);
        }
        catch (OperationCanceledException) when (deadline.Expired)
        {
            throw new CertLifecycleException(
                ErrorKind.Delivery,
                $"It does not serve certificate {serial} for {serverName} ({_limit.Message}). {lastMismatch} "
                    + "Check that the server reads the new files and is reloaded."
            );
        }
    }
}
