using System.Net;

namespace CertLifecycle.Validation;

/// <summary>Answers http-01 on a listener of our own.</summary>
internal sealed class HttpListenerValidator(StepSettings settings, ListenerPool pool) : IChallengeValidator
{
    public const string Type = "http";

    private readonly IPEndPoint _endPoint = ListenSettings.Read(settings, 80);
    private readonly Dictionary<Challenge, ChallengeResponder> _published = [];

    public string ChallengeType => Challenge.Http01;

    public async Task PublishAsync(Challenge challenge, CancellationToken cancellationToken)
    {
        var responder = await pool.AcquireAsync(_endPoint, cancellationToken);
        _published[challenge] = responder;
        responder.AddBody(challenge.Token, challenge.KeyAuthorization);
    }

    public Uri GetWarmUpUrl(Challenge challenge) =>
        new($"http://{ListenSettings.ToReachable(_endPoint)}{Challenge.HttpFolder}{challenge.Token}");

    public async Task CleanUpAsync(Challenge challenge, CancellationToken cancellationToken)
    {
        if (!_published.Remove(challenge, out var responder))
            return;
        responder.RemoveBody(challenge.Token);
        await pool.ReleaseAsync(_endPoint);
    }
}
