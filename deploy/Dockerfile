# From the project's root: docker build -f deploy/Dockerfile -t streamkf .
FROM python:3.11 AS build
COPY . /source
RUN python -m venv /opt/streamkf && /opt/streamkf/bin/pip install --no-cache-dir '/source[site]'

FROM python:3.11-slim
COPY --from=build /opt/streamkf /opt/streamkf
ENV PATH=/opt/streamkf/bin:$PATH
RUN useradd --system --create-home --home-dir /var/lib/streamkf streamkf && mkdir /etc/streamkf
USER streamkf
WORKDIR /var/lib/streamkf
VOLUME /var/lib/streamkf
EXPOSE 9464
HEALTHCHECK --start-period=30s \
    CMD ["python", "-c", "import urllib.request as u; u.urlopen('http://127.0.0.1:9464/health')"]
# A config file's paths start from its folder, so it is read through a link in one that is writable.
ENTRYPOINT ["sh", "-c", "cp -rsn /etc/streamkf/. /var/lib/streamkf; exec streamkf \"$@\"", "sh"]
CMD ["run", "--config", "/var/lib/streamkf/site.toml", "--metrics", "0.0.0.0:9464"]
