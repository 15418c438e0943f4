using CertLifecycle.Storage;
using Microsoft.Extensions.Hosting;

namespace CertLifecycle.Validation;

/// <summary>
/// The <c>application</c> validator: it puts the answer into the store, and the application's own web server gives it.
/// </summary>
internal sealed class ApplicationValidator : IChallengeValidator
{
    public const string Type = "application";

    private readonly EngineEnvironment _environment;
    private readonly Deferred<ChallengeAnswers> _answers;
    private readonly Deferred<Leases> _leases;
    private readonly Dictionary<Challenge, IAsyncDisposable> _serverNameLeases = [];

    public ApplicationValidator(
        StepSettings settings,
        EngineEnvironment environment,
        Deferred<ChallengeAnswers> answers,
        Deferred<Leases> leases
    )
    {
        _environment = environment;
        _answers = answers;
        _leases = leases;
        ChallengeType = settings.GetString("challenge")?.Trim().ToLowerInvariant() ?? Challenge.Http01;
        if (ChallengeType is not (Challenge.Http01 or Challenge.TlsAlpn01))
            settings.ReportProblem("challenge", $"must be {Challenge.Http01} or {Challenge.TlsAlpn01}.");
    }

    public string ChallengeType { get; }

    private ChallengeAnswers Answers => _answers.Value;

    public Uri? GetWarmUpUrl(Challenge challenge) => null;

    public async Task PublishAsync(Challenge challenge, CancellationToken cancellationToken)
    {
        if (_environment.AwaitedHost is { } host && !IsRunning(host))
        {
            throw new CertLifecycleException(
                ErrorKind.Configuration,
                "The application's web server is not listening. Run the renewal once the host has started."
            );
        }

        // A handshake names no token, so a server name has one answer at a time.
        if (ChallengeType == Challenge.TlsAlpn01)
        {
            var leaseName = ChallengeAnswers.NameOf(challenge);
            _serverNameLeases[challenge] = await _leases.Value.AcquireAsync(leaseName, cancellationToken);
        }

        await Answers.SetAsync(challenge, isNeeded: true, cancellationToken);
    }

    public async Task CleanUpAsync(Challenge challenge, CancellationToken cancellationToken)
    {
        _serverNameLeases.Remove(challenge, out var lease);
        await using (lease)
            await Answers.SetAsync(challenge, isNeeded: false, cancellationToken);
    }

    private static bool IsRunning(IHostApplicationLifetime host) =>
        host.ApplicationStarted.IsCancellationRequested && !host.ApplicationStopping.IsCancellationRequested;
}
