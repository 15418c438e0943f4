using System.Net;

namespace CertLifecycle.Validation;

/// <summary>
/// Requests each answer as the CA will, which wakes a sleeping site and shows a wrong route in the log. It never fails
/// an order, because the view from inside a network often differs from the CA's.
/// </summary>
internal sealed class WarmUp(EngineEnvironment environment, TimeProvider time, ILogger<WarmUp> logger) : IDisposable
{
    private const int MaxParallelProbes = 8;

    private readonly HttpMessageInvoker _http = new(ChallengeProbe.CreateHandler(HappyEyeballs.ConnectAsync));

    public Task FetchAsync(
        IEnumerable<(IChallengeValidator Validator, Challenge Challenge)> published,
        CancellationToken cancellationToken
    ) =>
        RunAsync(
            from entry in published
            let url = entry.Validator.GetWarmUpUrl(entry.Challenge)
            where url is not null
            select new Probe(entry.Challenge, url.AbsoluteUri, token => FetchAsync(url, entry.Challenge, token)),
            cancellationToken
        );

    public Task HandshakeAsync(
        IPEndPoint endPoint,
        IEnumerable<Challenge> challenges,
        CancellationToken cancellationToken
    ) =>
        RunAsync(
            challenges.Select(challenge => new Probe(challenge, endPoint.ToString(), token =>
                ChallengeProbe.HandshakeAsync(endPoint, challenge, token)
            )),
            cancellationToken
        );

    public void Dispose() => _http.Dispose();

    // The probes share one deadline, so that a hundred unreachable names take no longer than one.
    private async Task RunAsync(IEnumerable<Probe> probes, CancellationToken cancellationToken)
    {
        var options = environment.Options.Validation;
        if (!options.WarmUp)
            return;

        using var deadline = new Deadline(options.WarmUpTimeout, time, cancellationToken);
        await Parallel.ForEachAsync(
            probes,
            new ParallelOptions { MaxDegreeOfParallelism = MaxParallelProbes, CancellationToken = cancellationToken },
            async (probe, _) =>
            {
                string? fault;
                try
                {
                    fault = await probe.Run(deadline.Token);
                }
                catch (Exception exception) when (exception.IsFailure(cancellationToken))
                {
                    fault = deadline.Expired
                        ? $"No answer came within {options.WarmUpTimeout.TotalSeconds} s."
                        : exception.Describe();
                }

                if (fault is null)
                    logger.WarmUpSucceeded(probe.Challenge.Identifier, probe.Target);
                else
                    logger.WarmUpFailed(probe.Challenge.Identifier, probe.Target, fault);
            }
        );
    }

    private async Task<string?> FetchAsync(Uri url, Challenge challenge, CancellationToken cancellationToken)
    {
        for (var redirects = 0; ; redirects++)
        {
            using var request = ChallengeProbe.CreateRequest(url);
            request.Headers.Host = redirects == 0 ? challenge.HttpUrl.Host : null;
            using var response = await _http.SendAsync(request, cancellationToken);
            if (redirects == ChallengeProbe.MaxRedirects || ChallengeProbe.FindRedirect(url, response) is not { } next)
                return await ChallengeProbe.FindFaultAsync(response, challenge, cancellationToken);

            url = next;
        }
    }

    /// <summary>One check. It returns what is wrong, or null.</summary>
    private sealed record Probe(Challenge Challenge, string Target, Func<CancellationToken, Task<string?>> Run);
}
