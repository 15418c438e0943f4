using System.Net;

namespace CertLifecycle.Validation;

/// <summary>Answers tls-alpn-01 on a listener of our own.</summary>
internal sealed class TlsAlpnValidator(StepSettings settings, ListenerPool pool, WarmUp warmUp, TimeProvider time)
    : IChallengeValidator
{
    public const string Type = "tls-alpn";

    private readonly IPEndPoint _endPoint = ListenSettings.Read(settings, 443);
    private readonly Dictionary<Challenge, IDisposable> _serverNameLocks = [];
    private readonly Dictionary<Challenge, ChallengeResponder> _published = [];

    public int Port => _endPoint.Port;

    public string ChallengeType => Challenge.TlsAlpn01;

    public async Task PublishAsync(Challenge challenge, CancellationToken cancellationToken)
    {
        var serverName = TlsAlpnAnswer.GetServerName(challenge.Identifier);
        _serverNameLocks[challenge] = await pool.ServerNames.EnterAsync($"{_endPoint} {serverName}", cancellationToken);

        var responder = await pool.AcquireAsync(_endPoint, cancellationToken);
        _published[challenge] = responder;
        responder.AddCertificate(serverName, TlsAlpnAnswer.CreateCertificate(challenge, time.GetUtcNow()));
    }

    public Task WaitUntilVisibleAsync(IReadOnlyList<Challenge> challenges, CancellationToken cancellationToken) =>
        warmUp.HandshakeAsync(ListenSettings.ToReachable(_endPoint), challenges, cancellationToken);

    public async Task CleanUpAsync(Challenge challenge, CancellationToken cancellationToken)
    {
        _serverNameLocks.Remove(challenge, out var serverNameLock);
        using (serverNameLock)
        {
            if (!_published.Remove(challenge, out var responder))
                return;
            responder.RemoveCertificate(TlsAlpnAnswer.GetServerName(challenge.Identifier));
            await pool.ReleaseAsync(_endPoint);
        }
    }
}
